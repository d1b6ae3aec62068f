import type { Response } from "phxgate";
import { fn } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { stopClock } from "../support/clock.js";
import { gate } from "../support/gate.js";
import type { Caller } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { counted, echo, inTurn, openShop, outcome } from "../support/shop.js";
import { callFrame, LOBBY } from "../wire/frames.js";
import { JOIN, openPoll } from "../wire/poll.js";

const CHUNKS = 1000;
const PADDING = "x".repeat(30_000);
const ALL = ["init", ...Array.from({ length: CHUNKS }, (_, n) => n), null];

/** A stream of 30 MB, which is more than a socket may have waiting. */
function flood(timeoutMs = Infinity) {
  const state = { made: 0, closed: false };
  const fun = fn({
    responseType: "stream",
    timeoutMs,
    *handler() {
      try {
        while (state.made < CHUNKS) yield [state.made++, PADDING];
      } finally {
        state.closed = true;
      }
    },
  });
  /** Resolves once other calls have come and gone on the same link with no chunk made meanwhile. */
  const stalls = (other: Caller) =>
    expect
      .poll(async () => {
        const before = state.made;
        await inTurn(20, () => other.call("echo", { value: 0 }));
        return before > 0 && state.made === before;
      })
      .toBe(true);
  return { fun, state, stalls };
}

/** Reads a `flood` to its end, and gives each Response's outcome without the padding. */
async function readAll(nextFrames: () => Promise<unknown[]>): Promise<unknown[]> {
  const seen: unknown[] = [];
  for (;;) {
    for (const [, , , event, response] of (await nextFrames()) as [null, null, string, string, Response][]) {
      if (event !== "api") continue;
      seen.push([outcome(response)].flat()[0]);
      if (!response.has_more) return seen;
    }
  }
}

describe("a client that does not read", () => {
  async function stalled(timeoutMs?: number) {
    const { fun, state, stalls } = flood(timeoutMs);
    const shop = await openShop({ fun, echo, short: counted({ responseType: "stream" }).fun });
    const raw = await openRaw(shop, { topic: LOBBY });
    raw.ws.pause();
    raw.send(callFrame("fun"));
    await stalls(shop.client);
    return { raw, state, stalls, other: shop.client };
  }

  it("stops its generator and nobody else's, is not timed out for it, and later gets every chunk", async () => {
    const skip = stopClock();
    const { raw, state, stalls, other } = await stalled(5);
    expect(state.made).toBeLessThan(CHUNKS / 2);
    expect((await other.call("short")).success).toBe(true);

    skip(1000);
    await stalls(other);
    raw.ws.resume();
    expect(await readAll(async () => [await raw.next()])).toEqual(ALL);
  });

  it.each(["cancel", "disconnect"])("ends its generator by a %s", async (how) => {
    const { raw, state } = await stalled();
    if (how === "cancel") raw.send(["1", "3", LOBBY, "cancel", { request_id: "r" }]);
    else raw.ws.terminate();

    await expect.poll(() => state.closed).toBe(true);
    expect(state.made).toBeLessThan(CHUNKS / 2);
  });

  it("stops its generator over long poll too", async () => {
    const { fun, state, stalls } = flood();
    const shop = await openShop({ fun, echo });
    const poll = await openPoll(shop);
    await poll.post(`${JOIN}\n${JSON.stringify(callFrame("fun"))}`);
    await stalls(shop.client);

    expect(state.made).toBeLessThan(CHUNKS / 10);
    expect(await readAll(poll.frames)).toEqual(ALL);
  });
});

describe("a stream", () => {
  it("has timeoutMs for each chunk, not for all", async () => {
    const skip = stopClock();
    const steps = [gate(), gate(), gate(), gate()];
    const fun = fn({
      responseType: "stream",
      timeoutMs: 10,
      async *handler() {
        for (const [n, { opened }] of steps.entries()) yield opened.then(() => n);
      },
    });
    const { responses, final } = (await openShop({ fun })).client.send("fun");
    for (const [n, { open }] of steps.entries()) {
      await expect.poll(() => responses).toHaveLength(n + 1);
      skip(n < 3 ? 9 : 10);
      if (n < 3) open();
    }

    await final;
    expect(responses.map(outcome)).toEqual(["init", 0, 1, 2, "timeout"]);
  });

  it("may be empty, and its chunks may be null or look like its opening", async () => {
    const fun = fn({ responseType: "stream", argTypes: { chunks: "list" }, handler: ({ chunks }) => chunks });
    const { client } = await openShop({ fun });
    for (const chunks of [[], [null, "init", false]]) {
      const { responses, final } = client.send("fun", { chunks });
      await final;
      expect(responses.filter(({ has_more }) => has_more).map(outcome)).toEqual(["init", ...chunks]);
    }
  });
});
