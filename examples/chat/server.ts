import { fileURLToPath } from "node:url";
import { createGateway } from "phxgate";
import { stopOnSignal } from "../common/stop-on-signal.js";
import { chat } from "./service.js";

const { PORT = 4000, CONTROL_PORT = 4001 } = process.env;

const gateway = createGateway({
  listen: { port: Number(PORT), staticDir: fileURLToPath(new URL("dist", import.meta.url)) },
  control: { port: Number(CONTROL_PORT) },
  auth: {
    // This takes a visitor's word for their name. A real app verifies a token, as the wallet does.
    authenticate: ({ params: { name } }) => (typeof name === "string" && name ? { userId: name.slice(0, 24) } : null),
  },
  rateLimits: { global: [{ key: "user_id", maxRequests: 100, windowMs: 10_000 }] },
});

stopOnSignal(() => gateway.close());
// The service runs in the gateway's process. With `chat.connect(…)` it would run in its own, unchanged.
await gateway.mount(chat);
await gateway.start();
