import type { Channel } from "phoenix";
import type { GatewayOptions } from "phxgate";
import { createClient, type ClientOptions } from "phxgate/client";
import { fn, ServiceError } from "phxgate/service";
import { aborted, gate } from "../support/gate.js";
import { makeService, startGateway } from "../support/gateway.js";
import { join, openSocket, type ClientOptions as SocketOptions } from "../support/phoenix.js";
import { startTcpProxy } from "../support/tcp-proxy.js";

export const STOCK_CLIENTS = [
  { version: "1.8", transport: "websocket" },
  { version: "1.7", transport: "websocket" },
  { version: "1.8", transport: "longpoll" },
  { version: "1.7", transport: "longpoll" },
] as const;

/** A service that notes what its handlers do. `charge` and `slow` wait for `release`. */
export function makeShop() {
  const seen: string[] = [];
  const { opened, open: release } = gate();
  const held = async (_: unknown, { requestType }: { requestType: string }) => {
    seen.push(requestType);
    await opened;
    return "done";
  };
  const service = makeService({
    defaults: { timeoutMs: Infinity },
    functions: {
      echo: fn({ argTypes: { value: "any" }, handler: ({ value }) => value }),
      id: fn({ handler: (_, ctx) => ctx.requestId }),
      report: fn({ responseType: "async", argTypes: { value: "any" }, handler: ({ value }) => value }),
      track: fn({ responseType: "none", argTypes: { page: "string" }, handler: ({ page }) => seen.push(page) }),
      which: [fn({ version: "1.0.0", handler: () => 1 }), fn({ version: "2.0.0", handler: () => 2 })],
      slow: fn({ handler: held }),
      charge: fn({ dedupe: { ttlMs: 60_000 }, handler: held }),
      refuse: fn({
        handler: () => Promise.reject(new ServiceError("sold_out", "None left", { details: [1], retryable: true })),
      }),
      hang: fn({
        async handler(_, { signal }) {
          seen.push("hang");
          await aborted(signal);
          seen.push("aborted");
        },
      }),
      items: fn({
        responseType: "stream",
        argTypes: { items: "list", then: { type: "string", defaultValue: "end" } },
        async *handler({ items, then }, { signal }) {
          signal.addEventListener("abort", () => seen.push("aborted"));
          yield* items;
          if (then === "fail") throw new ServiceError("broken");
          if (then === "hang") await aborted(signal);
        },
      }),
    },
  });
  return { service, seen, release };
}

export type Shop = ReturnType<typeof makeShop>["service"];

/** How many listeners a channel has. */
export const bindingsOf = (channel: Channel) => (channel as unknown as { bindings: unknown[] }).bindings.length;

/** A typed client of a signed-in user, behind a network that can fail. */
export async function startShop(
  options: { gateway?: GatewayOptions; socket?: SocketOptions; client?: ClientOptions } = {},
) {
  const started = await startGateway(options.gateway);
  const { service, seen, release } = makeShop();
  await service.connect({ gateways: [started.controlUrl] });
  const network = await startTcpProxy(started.url);
  const socket = openSocket(network.url, { params: { user_id: "ann" }, ...options.socket });
  const channel = await join(socket, "api:lobby");
  const shop = createClient<Shop>(channel, "shop", options.client);
  return { ...started, service, seen, release, network, socket, channel, shop };
}

export async function drain(chunks: AsyncIterable<unknown>, into: unknown[] = []): Promise<unknown[]> {
  for await (const chunk of chunks) into.push(chunk);
  return into;
}
