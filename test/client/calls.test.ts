import { getEventListeners } from "node:events";
import { CallError, createClient } from "phxgate/client";
import { describe, expect, test } from "vitest";
import { collect, join, replyTo } from "../support/phoenix.js";
import { bindingsOf, drain, startShop, STOCK_CLIENTS, type Shop } from "./shop.js";

describe.each(STOCK_CLIENTS)("with phoenix $version over $transport", (socket) => {
  test("each response type gives its result, and leaves nothing on the channel or the signal", async () => {
    const { shop, channel, seen } = await startShop({ socket });
    const before = bindingsOf(channel);
    const { signal } = new AbortController();
    const results = await Promise.all([
      shop.call("echo", { value: { a: 1 } }, { signal }),
      shop.call("report", { value: false }, { signal }),
      drain(shop.stream("items", { items: ["init", null, 3] }, { signal })),
      drain(shop.stream("items", { items: [] })),
      shop.notify("track", { page: "/home" }, { signal }),
    ]);
    expect(results).toEqual([{ a: 1 }, false, ["init", null, 3], [], undefined]);
    await expect.poll(() => seen).toContain("/home");
    expect(bindingsOf(channel)).toBe(before);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("a signal cancels the call and aborts its handler", async () => {
    const { shop, seen } = await startShop({ socket });
    const controller = new AbortController();
    const call = shop.call("hang", {}, { signal: controller.signal });
    await expect.poll(() => seen).toEqual(["hang"]);
    controller.abort();
    await expect(call).rejects.toMatchObject({ code: "cancelled" });
    await expect.poll(() => seen).toEqual(["hang", "aborted"]);
  });
});

test("a failure is a CallError with all that its Response says", async () => {
  const api = [{ service: "shop", requestType: "id", key: "user_id", maxRequests: 1, windowMs: 600_000 }] as const;
  const { shop } = await startShop({ gateway: { rateLimits: { api } } });
  const error: unknown = await shop.call("refuse").catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(CallError);
  expect(error).toMatchObject({ code: "sold_out", message: "None left", details: [1], canRetry: true });
  expect(await shop.call("id")).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  await expect(shop.call("id")).rejects.toMatchObject({ code: "rate_limited", retryAfterMs: expect.any(Number) });
  await expect(shop.notify("track", { page: "x".repeat(3001) })).rejects.toMatchObject({ code: "invalid_args" });
});

test("version picks one version", async () => {
  const { shop } = await startShop();
  expect([await shop.call("which"), await shop.call("which", {}, { version: "1.0.0" })]).toEqual([2, 1]);
});

test("a call that is aborted already, or that JSON cannot carry, is never sent", async () => {
  const { shop, seen } = await startShop();
  await expect(shop.call("hang", {}, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: "cancelled" });
  await expect(shop.call("echo", { value: 1n })).rejects.toThrow(TypeError);
  await shop.call("id");
  expect(seen).toEqual([]);
});

test("a call outlasts the channel's push timeout", async () => {
  const { shop, channel, release } = await startShop();
  Object.assign(channel, { timeout: 0 });
  const call = shop.call("slow");
  await shop.notify("track", { page: "/" });
  release();
  expect(await call).toBe("done");
});

test("leaving a stream's loop cancels it", async () => {
  const { shop, seen } = await startShop();
  for await (const item of shop.stream("items", { items: [1, 2], then: "hang" })) if (item === 1) break;
  await expect.poll(() => seen).toEqual(["aborted"]);
});

test("a stream gives the chunks before its failure, but none after its signal", async () => {
  const { shop } = await startShop();
  const chunks: unknown[] = [];
  await expect(drain(shop.stream("items", { items: [1, 2], then: "fail" }), chunks)).rejects.toMatchObject({
    code: "broken",
  });
  expect(chunks).toEqual([1, 2]);

  const controller = new AbortController();
  const stream = shop.stream("items", { items: [1, 2, 3] }, { signal: controller.signal });
  await stream.next();
  controller.abort();
  await expect(stream.next()).rejects.toMatchObject({ code: "cancelled" });
});

test("the wrong method for a function fails, and says so", async () => {
  const untyped = createClient((await startShop()).channel, "shop");
  await expect(untyped.call("items", { items: [] })).rejects.toThrow("items is a stream");
  await expect(drain(untyped.stream("report", { value: 1 }))).rejects.toThrow("report is not a stream");
  await expect(untyped.call("track", { page: "/" })).rejects.toThrow("use notify");
});

test("event and resultEvent follow the gateway's, and a mismatch fails rather than hangs", async () => {
  const socket = { events: ["rpc"], resultEvent: "answer" };
  const { shop, channel } = await startShop({ gateway: { socket }, client: { event: "rpc", resultEvent: "answer" } });
  expect(await shop.call("which")).toBe(2);
  await expect(createClient<Shop>(channel, "shop").call("which")).rejects.toThrow("unknown event");
  await expect(createClient<Shop>(channel, "shop", { event: "rpc" }).call("which")).rejects.toThrow("set resultEvent");
});

test("a relay message under a call's id does not settle it", async () => {
  const { channel, socket, release } = await startShop({ gateway: { relay: { service: "relay" } } });
  const ids: unknown[] = [];
  const push = channel.push.bind(channel);
  channel.push = (event, payload) => (ids.push((payload as { request_id: unknown }).request_id), push(event, payload));
  const relay = createClient(channel, "relay");
  await relay.call("create_group", { group_id: "g", group_type: "public" });
  const responses = collect(channel, "api");

  const call = createClient<Shop>(channel, "shop").call("slow");
  const request = {
    service: "relay",
    request_type: "relay_msg",
    request_id: ids.at(-1),
    args: { group_id: "g", message: "hi" },
  };
  await replyTo((await join(socket, "api:other")).push("api", request));
  await expect.poll(() => responses).toMatchObject([{ relay: true, request_id: request.request_id }]);
  release();
  expect(await call).toBe("done");
});
