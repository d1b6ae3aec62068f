import { expect, it, onTestFinished, vi } from "vitest";
import { V1, V2 } from "../../dist/protocol/frames.js";
import { startGateway, startService } from "../support/gateway.js";
import { openRaw } from "../support/raw-socket.js";
import { atOnce } from "../support/shop.js";

it("encodes a broadcast once for each serializer, however many clients hear it", async () => {
  const topic = "api:lobby";
  const gateway = await startGateway();
  const service = await startService(gateway, {});
  const current = await atOnce(5, () => openRaw(gateway, { topic }));
  const older = await atOnce(5, async () => {
    const raw = await openRaw(gateway, { query: "vsn=1.0.0" });
    await raw.ask({ topic, event: "phx_join", payload: {}, ref: "1" });
    return raw;
  });
  onTestFinished(() => void vi.restoreAllMocks());
  const encoders = [vi.spyOn(V1, "encode"), vi.spyOn(V2, "encode")];

  service.broadcast(topic, "news", { n: 1 });
  for (const raw of current) expect(await raw.next()).toEqual([null, null, topic, "news", { n: 1 }]);
  for (const raw of older) expect(await raw.next()).toEqual({ topic, event: "news", payload: { n: 1 }, ref: null });
  expect(encoders.map(({ mock }) => mock.calls.length)).toEqual([1, 1]);
});
