import { randomBytes } from "node:crypto";
import { launch } from "../launcher/launch.js";

await launch({
  folder: new URL(".", import.meta.url),
  ports: { PORT: 4000, CONTROL_PORT: 4001 },
  env: { JWT_SECRET: randomBytes(32).toString("base64url") },
  programs: [
    { name: "server", args: ["server.ts"], ready: "The gateway is listening" },
    { name: "wallet", args: ["service.ts"], ready: "Linked to a gateway" },
  ],
});
