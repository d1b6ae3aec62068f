// A gateway with every kind of timer in use. On SIGTERM it closes, and the process must then end by itself.
import { createGateway } from "phxgate";
import { createService, fn } from "phxgate/service";

const HOUR = 3_600_000;
const never = () => new Promise(() => undefined);

const gateway = createGateway({
  listen: { port: 0 },
  control: { port: 0 },
  logLevel: "silent",
  shutdownTimeoutMs: 500,
  rateLimits: { global: [{ key: "user_id", maxRequests: 100, windowMs: HOUR }] },
  hooks: {
    timeoutMs: HOUR,
    beforeExecute: (request) => (request.request_type === "stuck_in_hook" ? never() : request),
  },
  auth: {
    timeoutMs: HOUR,
    authenticate({ params }) {
      if (!params.stuck) return { userId: "ann" };
      console.log("identifying");
      return never();
    },
  },
});
const { url } = await gateway.start();
await gateway.mount(
  createService({
    name: "shop",
    functions: {
      cached: fn({ cache: { ttlMs: HOUR }, chooseNodeMode: { sticky: "user_id" }, handler: () => 1 }),
      deduped: fn({ dedupe: { ttlMs: HOUR }, handler: () => 1 }),
      endless: fn({ responseType: "stream", timeoutMs: HOUR, handler: never }),
    },
  }),
);
process.once("SIGTERM", () => void gateway.close());
console.log(`ready ${url}`);
