import type { GatewayOptions } from "phxgate";
import { fn } from "phxgate/service";
import { expect } from "vitest";
import { startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { openRaw, type RawSocket } from "../support/raw-socket.js";
import { spawnGateway } from "./spawn.js";

export const MB = 1_000_000;
/** A megabyte on the wire, and two in memory. */
const WIDE = "€".padEnd(MB, "x");
const never = () => new Promise<never>(() => undefined);

/** A gateway with a heap of 256 MB, and a client that behaves. */
export async function smallGateway(options?: GatewayOptions) {
  const gateway = await spawnGateway(options);
  await startService(gateway, {
    defaults: { timeoutMs: Infinity },
    functions: {
      ping: fn({ handler: () => "pong" }),
      slow: fn({ handler: never }),
      text: fn({ argTypes: { bytes: "num" }, handler: ({ bytes }) => "x".repeat(bytes) }),
      deduped: fn({ dedupe: { ttlMs: 600_000 }, handler: () => WIDE }),
      cached: fn({
        argTypes: { key: "num" },
        cache: { ttlMs: 600_000, scope: "public" },
        handler: () => WIDE,
      }),
    },
    channels: { "room:*": { events: { slow: never } }, "stuck:*": { join: never } },
  });
  const bystander = await connect(gateway);
  const heap = async () => (await gateway.vitals()).heapBytes;
  const survives = async () => {
    expect((await gateway.vitals()).heapBytes).toBeLessThan(200 * MB);
    expect(await bystander.call("ping")).toMatchObject({ result: "pong" });
  };
  return {
    gateway,
    heap,
    survives,
    flooder: (topic = "api:lobby") => openRaw(gateway, { topic, query: "vsn=2.0.0&user_id=1" }),
  };
}

/** Sends each frame once the one before has left, and returns all that the gateway has said to them. */
export async function flood(raw: RawSocket, count: number, frame: (n: number) => string): Promise<unknown[]> {
  for (let n = 0; n < count; n++) await new Promise((resolve) => raw.ws.send(frame(n), resolve));
  const closed = raw.closed.then((code) => Promise.reject(new Error(`The socket closed with ${code}`)));
  return Promise.race([raw.untilHeartbeat(), closed]);
}
