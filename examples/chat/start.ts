import { launch } from "../launcher/launch.js";

await launch({
  folder: new URL(".", import.meta.url),
  ports: { PORT: 4000, CONTROL_PORT: 4001 },
  programs: [{ name: "server", args: ["server.ts"], ready: "The gateway is listening" }],
});
