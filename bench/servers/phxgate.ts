// phxgate as in production: a JWT, a permission, argument types, a rate limit, a timeout, stats and logs.
import { createGateway } from "phxgate";
import { createService, fn } from "phxgate/service";
import { JWT_SECRET, serve, type Setup } from "./server.js";

function gateway({ ports, redisUrl }: Setup) {
  return createGateway({
    listen: { port: ports[0] },
    control: { port: ports[1] },
    auth: { required: true, jwt: { secret: JWT_SECRET } },
    // Each call is counted against these limits, which are high enough that none is refused.
    rateLimits: { global: [{ key: "user_id", maxRequests: 1e9, windowMs: 60_000 }] },
    limits: { framesPerSecond: 1e6, maxPayloadBytes: 2_000_000 },
    redis: redisUrl === undefined ? null : { url: redisUrl },
  }).start();
}

const echo = fn({ argTypes: { text: { type: "string", maxBytes: 2_000_000 } }, handler: ({ text }) => text });

const repeat = fn({
  responseType: "stream",
  argTypes: { text: "string" },
  async *handler({ text }) {
    for (let n = 0; ; n++) yield { n, text };
  },
});

async function service({ ports, index, functions, nodes }: Setup): Promise<void> {
  const others = Array.from({ length: functions - 3 }, (_, n) => {
    return [`other_${n}`, fn({ argTypes: { [`arg_${n}`]: "string" }, handler: () => n })] as const;
  });
  for (let n = 0; n < nodes; n++) {
    const announce = fn({
      argTypes: { text: "string" },
      handler: ({ text }): void => node.broadcast("api:lobby", "news", { text }),
    });
    const node = createService({
      name: "bench",
      nodeId: `node-${index}-${n}`,
      defaults: { checkPermission: { role: ["member"] }, timeoutMs: 5000 },
      functions: { echo, repeat, announce, ...Object.fromEntries(others) },
    });
    await node.connect({ gateways: [`127.0.0.1:${ports[1]}`], timeoutMs: 60_000 });
  }
}

await serve({ gateway, service });
