import { once } from "node:events";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { stopClock } from "../support/clock.js";
import { startGateway } from "../support/gateway.js";
import { openRaw, type RawSocket } from "../support/raw-socket.js";
import { counted, echo, inTurn, openShop, outcome, text } from "../support/shop.js";
import { callFrame, HEARTBEAT, HEARTBEAT_REPLY, LOBBY } from "../wire/frames.js";
import { GONE, JOIN, openPoll } from "../wire/poll.js";

describe("maxBufferedBytes", () => {
  it("closes with 1013 a client that leaves more unread, and no other", async () => {
    const shop = await openShop({ text, echo });
    const raw = await openRaw(shop, { topic: LOBBY });
    raw.ws.pause();
    for (let n = 0; n < 30; n++) raw.send(callFrame("text", { length: 1_000_000 }));
    await expect.poll(() => JSON.stringify(shop.logs)).toContain("limits.maxBufferedBytes");

    expect(outcome(await shop.client.call("echo", { value: 1 }))).toBe(1);
    raw.ws.resume();
    expect(await raw.closed).toBe(1013);
  });

  it("stops reading a client long before that, and reads on when it has caught up", async () => {
    const { fun, runs } = counted();
    const shop = await openShop({ text, fun, echo });
    const raw = await openRaw(shop, { topic: LOBBY });
    let answered = 0;
    shop.gateway.on("request:stop", () => answered++);
    raw.ws.pause();
    for (let n = 0; n < 15; n++) raw.send(callFrame("text", { length: 1_000_000 }));
    await expect.poll(() => answered).toBe(15);
    await shop.client.call("echo", { value: 1 });
    raw.send(callFrame("fun"));
    await inTurn(5, () => shop.client.call("echo", { value: 1 }));
    expect(runs).toEqual([]);

    raw.ws.resume();
    await expect.poll(() => raw.inbox.length).toBe(2 * 16);
    expect(runs).toHaveLength(1);
  });

  // Over long poll no system buffer takes a share, so the count is exact.
  it.each([
    [0, 200],
    [1, 410],
  ])("with %i bytes more than it waiting for a long poll, a POST gets %i", async (more, status) => {
    const poll = await openPoll(await startGateway({ limits: { maxBufferedBytes: 4000 } }));
    const ref = "x".repeat(4000 + more - JSON.stringify(HEARTBEAT_REPLY).length + 1);
    await poll.post(JSON.stringify([null, ref, "phoenix", "heartbeat", {}]));
    await poll.post("");

    expect(await poll.frames()).toHaveLength(1);
    expect(await poll.post(JOIN)).toEqual({ status });
    if (status === 410) expect(await poll.get()).toEqual(GONE);
  });
});

describe("idleTimeoutMs", () => {
  /** Lets a quarter of the default go by. */
  function quarters(): () => void {
    const skip = stopClock();
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    onTestFinished(() => void vi.useRealTimers());
    return () => {
      skip(15_000);
      vi.advanceTimersByTime(15_000);
    };
  }

  it("pings a quiet socket, and after 60 s closes it with a code that makes clients reconnect", async () => {
    const pass = quarters();
    const raw = await openRaw(await startGateway(), { autoPong: false });
    for (let n = 0; n < 2; n++) pass();
    await once(raw.ws, "ping");
    pass();
    await once(raw.ws, "ping");
    pass();
    expect(await raw.closed).toBe(1002);
  });

  it.each<[string, (raw: RawSocket) => void]>([
    ["heartbeats", (raw) => raw.send(HEARTBEAT)],
    ["other frames", (raw) => raw.send(["1", "1", LOBBY, "nope", {}])],
    ["pings", (raw) => raw.ws.ping()],
    ["pongs", (raw) => raw.ws.pong()],
  ])("keeps a socket that sends only %s", async (_, sign) => {
    const pass = quarters();
    const gateway = await startGateway();
    const raw = await openRaw(gateway, { autoPong: false });
    for (let n = 0; n < 8; n++) {
      sign(raw);
      await fetch(`${gateway.controlUrl}/healthz`);
      pass();
    }
    expect(await Promise.race([raw.untilHeartbeat().then(() => "open"), raw.closed])).toBe("open");
  });

  it("keeps a long poll whose GET is waiting", async () => {
    const pass = quarters();
    const poll = await openPoll(await startGateway());
    const { answer } = await poll.wait();
    for (let n = 0; n < 8; n++) pass();
    await poll.post(JOIN);
    expect((await answer).status).toBe(200);
  });
});
