import { EventEmitter, on } from "node:events";
import { fn } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { makeService } from "../support/gateway.js";
import { scriptedLink } from "./scripted-gateway.js";

/** The credit that a chunk of one byte spends. */
const COST = 257;

async function endless(chunk: unknown = 1) {
  const state = { pulled: 0, released: false, aborted: false };
  const f = fn({
    responseType: "stream",
    async *handler(_args, ctx) {
      try {
        for (;;) {
          state.pulled++;
          yield chunk;
        }
      } finally {
        Object.assign(state, { released: true, aborted: ctx.signal.aborted });
      }
    },
  });
  const service = makeService({ maxConcurrency: 1, functions: { f } });
  return { service, state, link: await scriptedLink(service) };
}

describe("a stream", () => {
  it("pulls from its generator only while it has credit", async () => {
    const { link, state } = await endless();
    const id = link.call("f", { credit: 2 * COST + 1 });
    await expect.poll(() => link.bodies("chunk")).toHaveLength(3);
    link.send("credit", id, COST - 1);
    await link.settle();
    expect(state.pulled).toBe(3);
    link.send("credit", id, 1);
    await expect.poll(() => link.bodies("chunk")).toHaveLength(4);
    expect(state.pulled).toBe(4);
  });

  it("leaves the event loop free to read a cancel, however fast its generator is", async () => {
    const { link, state } = await endless();
    const id = link.call("f", { credit: Number.MAX_SAFE_INTEGER });
    await expect.poll(() => state.pulled).toBeGreaterThan(0);
    link.send("cancel", id, "cancelled");
    await expect.poll(() => state).toMatchObject({ released: true, aborted: true });
  });

  it("holds its place under maxConcurrency until it ends", async () => {
    const { link } = await endless();
    const id = link.call("f", { credit: 1 });
    expect(await link.answer(link.call("f", { credit: 1 }))).toMatchObject(["refuse", { code: "overloaded" }]);
    link.send("cancel", id, "cancelled");
    await link.settle();
    link.call("f", { credit: 1 });
    await expect.poll(() => link.bodies("chunk")).toHaveLength(2);
  });

  it("wakes an iterator that waits, when it is cancelled", async () => {
    const ticks = new EventEmitter();
    const f = fn({ responseType: "stream", handler: () => on(ticks, "tick") });
    const link = await scriptedLink(makeService({ functions: { f } }));
    const id = link.call("f", { credit: 1000 });
    await expect.poll(() => ticks.listenerCount("tick")).toBe(1);
    link.send("cancel", id, "cancelled");
    await expect.poll(() => ticks.listenerCount("tick")).toBe(0);
  });

  it("takes any iterable, and ends with a null result", async () => {
    const f = fn({ responseType: "stream", handler: async () => ["a", undefined] });
    const link = await scriptedLink(makeService({ functions: { f } }));
    expect(await link.answer(link.call("f", { credit: 1000 }))).toEqual(["result", null]);
    expect(link.bodies("chunk")).toEqual(["a", null]);
  });

  it.each<[string, unknown, unknown[]]>([
    ["over the limit", "x".repeat(10_000), ["error", { code: "too_large" }]],
    ["unencodable", 1n, ["crash", expect.stringContaining("BigInt")]],
  ])("fails at a chunk that is %s, and releases its generator", async (_, chunk, expected) => {
    const { link, state } = await endless(chunk);
    expect(await link.answer(link.call("f", { credit: 1000 }))).toMatchObject(expected);
    expect(state).toMatchObject({ pulled: 1, released: true });
  });

  it("ends with interrupted when the node closes", async () => {
    const { service, link, state } = await endless();
    const id = link.call("f", { credit: 1 });
    await expect.poll(() => state.pulled).toBe(1);
    await service.close();
    expect(await link.answer(id)).toMatchObject(["error", { code: "interrupted", retryable: true }]);
    expect(state).toMatchObject({ released: true, aborted: true });
  });
});
