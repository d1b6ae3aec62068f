import { fileURLToPath } from "node:url";
import { launch } from "../launcher/launch.js";

/** What `npx phxgate` runs. */
const phxgate = fileURLToPath(new URL("cli/main.js", import.meta.resolve("phxgate")));

await launch({
  folder: new URL(".", import.meta.url),
  ports: { PORT: 4000, CONTROL_PORT: 4001, USER_SERVICE_PORT: 4100 },
  programs: [
    { name: "user_service", args: ["user-service.ts"], ready: "Listening for gateways" },
    { name: "gateway", args: [phxgate, "start", "-c", "gateway.yaml"], ready: "The gateway is listening" },
    { name: "report_service", args: ["report-service.ts"], ready: "Linked to a gateway" },
  ],
});
