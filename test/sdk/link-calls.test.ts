import { once } from "node:events";
import { fn, ServiceError, type Context } from "phxgate/service";
import { describe, expect, it, vi } from "vitest";
import { gate } from "../support/gate.js";
import { makeService } from "../support/gateway.js";
import { recordingLogger } from "./recording-logger.js";
import { scriptedLink, type ScriptedLink } from "./scripted-gateway.js";

const refusal = (code: string): unknown => ["refuse", expect.objectContaining({ code })];
const digestOf = (link: ScriptedLink, nth = 0) =>
  (link.bodies("register")[nth] as { functions: { digest: string }[] }).functions[0]?.digest;
const throwing = (thrown: unknown) =>
  fn({
    handler: () => {
      throw thrown;
    },
  });

describe("a call's final message", () => {
  it.each<[string, unknown, unknown]>([
    [
      "a ServiceError",
      new ServiceError("sold_out", "None left", { details: [1], retryable: true }),
      ["error", { code: "sold_out", message: "None left", details: [1], retryable: true }],
    ],
    ["an Error", new Error("boom"), ["crash", "boom"]],
    ["a frozen Error", Object.freeze(new Error("boom")), ["crash", "boom"]],
    ["an Error without a message", Object.assign(new Error(), { message: undefined }), ["crash", ""]],
    ["undefined", undefined, ["crash", "undefined"]],
    ["unencodable details", new ServiceError("x", "x", { details: 1n }), ["crash", expect.stringContaining("BigInt")]],
    [
      "details over the limit",
      new ServiceError("x", "x", { details: "x".repeat(10_000) }),
      ["error", expect.objectContaining({ code: "too_large" })],
    ],
  ])("tells of %s that was thrown", async (_, thrown, expected) => {
    const link = await scriptedLink(makeService({ functions: { f: throwing(thrown) } }));
    expect(await link.answer(link.call("f"))).toEqual(expected);
  });

  it.each<[string, unknown, unknown]>([
    ["undefined", undefined, ["result", null]],
    ["text with a line break", "a\nb", ["result", "a\nb"]],
    ["a result at the limit", "x".repeat(9998), ["result", "x".repeat(9998)]],
    ["a result past the limit", "é".repeat(5000), ["error", expect.objectContaining({ code: "too_large" })]],
    ["an unencodable result", 1n, ["crash", expect.stringContaining("BigInt")]],
  ])("carries %s", async (_, result, expected) => {
    const link = await scriptedLink(makeService({ functions: { f: fn({ handler: () => result }) } }));
    expect(await link.answer(link.call("f"))).toEqual(expected);
  });

  it("leaves a crash's stack and cause in the log, and neither arguments nor the error's other fields", async () => {
    const { logger, lines } = recordingLogger();
    const error = Object.assign(new Error("boom", { cause: new Error("deeper") }), { token: "hidden" });
    const link = await scriptedLink(makeService({ logger, nodeId: "n1", functions: { f: throwing(error) } }));
    await link.answer(link.call("f", { args: { password: "hidden" } }));
    const stack = expect.stringMatching(/boom[^]*caused by: Error: deeper/);
    expect(lines.at(-1)).toMatchObject({ service: "shop", node: "n1", request_id: "r", request_type: "f", stack });
    expect(JSON.stringify(lines)).not.toContain("hidden");
  });
});

describe("a node refuses, without starting the handler", () => {
  const handler = vi.fn(() => ["ran"]);
  const functions = {
    plain: fn({ handler }),
    off: fn({ disabled: true, handler }),
    stream: fn({ responseType: "stream", handler }),
    admin: fn({ checkPermission: { role: ["admin"] }, handler }),
    text: fn({ argTypes: { text: "string" }, handler }),
  };

  it.each([
    ["an unknown function", "constructor", {}, "unavailable"],
    ["an unknown version", "plain", { version: "1.0.0" }, "unavailable"],
    ["a function that only another config enables", "off", { checked: "other" }, "unavailable"],
    ["a stream without credit", "stream", {}, "unavailable"],
    ["credit for what is no stream", "plain", { credit: 1000 }, "unavailable"],
    ["a call past its deadline", "plain", { deadline: 0 }, "unavailable"],
    ["a caller whom only another config permits", "admin", { checked: "other" }, "permission_denied"],
    ["a string over the cap in hello", "text", { args: { text: "x".repeat(21) } }, "invalid_args"],
  ])("%s", async (_, name, call, code) => {
    const link = await scriptedLink(makeService({ functions }));
    expect(await link.answer(link.call(name, call))).toEqual(refusal(code));
    expect(handler).not.toHaveBeenCalled();
  });

  it("a late call that is queued behind a ping as old as itself", async () => {
    const link = await scriptedLink(makeService({ functions }));
    link.send("ping", 0, Date.now() - 60_000);
    expect(await link.answer(link.call("plain", { deadline: Date.now() - 55_000 }))).toEqual(refusal("unavailable"));
  });

  it("a dedupe call that was checked against a config without dedupe", async () => {
    const service = makeService({ functions: { pay: fn({ handler: () => "paid" }) } });
    const link = await scriptedLink(service);
    for (const ttlMs of [1000, 2000]) {
      await service.update({ functions: { pay: fn({ dedupe: { ttlMs }, handler: () => "paid" }) } });
    }
    const pay = (nth: number) => link.answer(link.call("pay", { user_id: "1", checked: digestOf(link, nth) }));
    expect(await pay(0)).toEqual(refusal("unavailable"));
    expect(await pay(1)).toEqual(["result", "paid"]);
  });
});

describe("a running call", () => {
  it("is not checked again when the gateway checked it against this very config", async () => {
    const link = await scriptedLink(
      makeService({ functions: { f: fn({ argTypes: { n: "num" }, handler: ({ n }) => n }) } }),
    );
    expect(await link.answer(link.call("f", { checked: digestOf(link), args: { n: "x" } }))).toEqual(["result", "x"]);
  });

  it("is checked under this very config when the gateway has left the arguments to the node", async () => {
    const link = await scriptedLink(
      makeService({ functions: { f: fn({ argTypes: { n: "num" }, handler: () => 1 }) } }),
    );
    const call = { checked: digestOf(link), check_args: true, args: { n: "x" } };
    expect(await link.answer(link.call("f", call))).toEqual(refusal("invalid_args"));
  });

  async function holding(responseType: "sync" | "async") {
    const { opened, open } = gate();
    const seen: Context<unknown>[] = [];
    const handler = (_args: unknown, ctx: Context<unknown>) => (seen.push(ctx), opened);
    const service = makeService({ functions: { f: fn({ responseType, handler }) } });
    const link = await scriptedLink(service);
    const start = async (call = {}) => {
      const id = link.call("f", call);
      await link.settle();
      return { id, ctx: seen.at(-1) as Context<unknown> };
    };
    return { service, link, start, open };
  }

  it.each([
    ["cancelled", "AbortError"],
    ["timeout", "TimeoutError"],
  ])("is aborted by cancel (%s), though the signal is read later, and sends no more", async (why, name) => {
    const { link, start, open } = await holding("sync");
    const { id, ctx } = await start();
    link.send("cancel", id, why);
    await link.settle();
    expect(ctx.signal.reason).toMatchObject({ name });
    open();
    await link.settle();
    expect(link.received.filter((message) => message[1] === id)).toEqual([]);
  });

  it("is aborted at its deadline with no word from the gateway", async () => {
    const { start } = await holding("sync");
    const deadline = Date.now() + 1500;
    const { ctx } = await start({ deadline });
    expect(ctx.deadline).toBeGreaterThan(deadline - 50);
    await expect.poll(() => ctx.signal.reason as unknown).toMatchObject({ name: "TimeoutError" });
    expect(Date.now()).toBeGreaterThan(deadline - 50);
  });

  it("is aborted when its link is lost", async () => {
    const { link, start } = await holding("sync");
    const { ctx } = await start();
    link.socket.terminate();
    await expect.poll(() => ctx.signal.aborted).toBe(true);
  });

  it("outlives its link if it is async, and close waits for it", async () => {
    const { service, link, start, open } = await holding("async");
    const { ctx } = await start();
    link.socket.close();
    await once(link.socket, "close");
    const closed = vi.fn();
    const closing = service.close().then(closed);
    await expect(service.listen({ port: 0 })).rejects.toThrow("is closing");
    expect(closed).not.toHaveBeenCalled();
    open();
    await closing;
    expect(ctx.signal.aborted).toBe(false);
  });

  it("does not start when it is cancelled during its permissionCallback", async () => {
    const { opened, open } = gate();
    const handler = vi.fn();
    const f = fn({ permissionCallback: () => opened.then(() => true), handler });
    const link = await scriptedLink(makeService({ functions: { f } }));
    link.send("cancel", link.call("f"), "cancelled");
    await link.settle();
    open();
    await link.settle();
    expect(handler).not.toHaveBeenCalled();
  });
});

it.each(["{", '["call",1,{}]', '["shout",0,null]'])("the malformed message %s closes the link", async (line) => {
  const link = await scriptedLink(makeService({}));
  link.socket.send(line);
  expect((await once(link.socket, "close"))[0]).toBe(1007);
});
