import { fn, ServiceError, type Context } from "phxgate/service";
import { describe, expect, it, vi } from "vitest";
import { gate } from "../support/gate.js";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { answering, outcome } from "./calling.js";

it("a handler's context tells who called what, and until when", async () => {
  const gateway = await startGateway();
  const seen: Context<unknown>[] = [];
  const f = fn({
    version: "1.2.3",
    argTypes: { n: "num" },
    timeoutMs: 60_000,
    handler: (_args, ctx) => seen.push(ctx),
  });
  await startService(gateway, { functions: { f } });
  const before = Date.now();
  const signedIn = await connect(gateway, { params: { user_id: "7", roles: "a,b", device_id: "phone" } });
  await signedIn.call("f", { n: 1 }, { request_id: 5, device_id: "label" });
  await (await connect(gateway)).call("f", { n: 1 }, { device_id: "label" });

  expect(seen).toMatchObject([
    {
      service: "shop",
      requestType: "f",
      version: "1.2.3",
      args: { n: 1 },
      requestId: 5,
      topic: "api:lobby",
      attempt: 1,
    },
    { userId: null, roles: [], deviceId: "label", claims: {} },
  ]);
  expect(seen[0]).toMatchObject({ userId: "7", roles: ["a", "b"], deviceId: "phone" });
  expect(seen[0]?.deadline).toBeGreaterThan(before + 59_000);
  expect(seen[0]?.deadline).toBeLessThan(Date.now() + 65_000);
});

describe("permissionCallback", () => {
  it.each<[string, () => unknown, string | undefined]>([
    ["true", () => true, undefined],
    ["a promise of true", async () => true, undefined],
    ["false", () => false, "permission_denied"],
    ["what is merely truthy", () => "yes", "permission_denied"],
    ["nothing", () => undefined, "permission_denied"],
    ["a ServiceError", () => Promise.reject(new ServiceError("unavailable")), "permission_denied"],
  ])("answering %s", async (_, verdict, code) => {
    const gateway = await startGateway();
    const denied = vi.fn();
    gateway.gateway.on("permission:denied", denied);
    const handler = vi.fn();
    await startService(gateway, { functions: { f: fn({ permissionCallback: verdict as () => boolean, handler }) } });
    expect((await (await connect(gateway)).call("f")).code).toBe(code);
    expect([handler.mock.calls.length, denied.mock.calls.length]).toEqual(code ? [0, 1] : [1, 0]);
  });

  it("replaces an inherited checkPermission, and sees checked arguments with their defaults", async () => {
    const gateway = await startGateway();
    const f = fn({
      argTypes: { owner: { type: "string", defaultValue: "7" } },
      permissionCallback: ({ owner }, ctx) => owner === ctx.userId,
      handler: () => "done",
    });
    await startService(gateway, { defaults: { checkPermission: { role: ["admin"] } }, functions: { f } });
    const caller = await connect(gateway, { params: { user_id: "7" } });
    expect((await caller.call("f")).result).toBe("done");
    expect((await caller.call("f", { owner: "8" })).code).toBe("permission_denied");
    expect((await caller.call("f", { owner: 7 })).code).toBe("invalid_args");
  });
});

it("middleware can wrap a stream's chunks", async () => {
  const gateway = await startGateway();
  await startService(gateway, {
    middleware: [
      async function* (_ctx, next) {
        for await (const chunk of (await next()) as AsyncIterable<number>) yield chunk * 10;
      },
    ],
    functions: { count: fn({ responseType: "stream", handler: () => [1, 2] }) },
  });
  const exchange = (await connect(gateway)).send("count");
  await exchange.final;
  expect(exchange.responses.map((response) => response.result)).toEqual(["init", 10, 20, null]);
});

describe("maxConcurrency", () => {
  it("sends the excess to another node, or answers overloaded, until a handler returns", async () => {
    const gateway = await startGateway();
    const { opened, open } = gate();
    const hold = vi.fn(() => opened);
    const functions = { ...answering("full"), hold: fn({ timeoutMs: Infinity, handler: hold }) };
    await startService(gateway, { nodeId: "full", maxConcurrency: 2, functions });
    const held = [outcome(gateway, "hold"), outcome(gateway, "hold")];
    await expect.poll(() => hold).toHaveBeenCalledTimes(2);
    expect(await outcome(gateway)).toBe("overloaded");

    const spare = await startService(gateway, { nodeId: "spare", functions: answering("spare") });
    for (let n = 0; n < 20; n++) expect(await outcome(gateway)).toBe("spare");
    await spare.close();
    open();
    await Promise.all(held);
    expect(await outcome(gateway)).toBe("full");
  });

  it("counts a handler that runs on after its call was cancelled", async () => {
    const gateway = await startGateway();
    const { opened, open } = gate();
    const hold = vi.fn(() => opened);
    await startService(gateway, { maxConcurrency: 1, functions: { ...answering("a"), hold: fn({ handler: hold }) } });
    const caller = await connect(gateway);
    const { id } = caller.send("hold");
    await expect.poll(() => hold).toHaveBeenCalled();
    await caller.cancel(id);
    expect(await outcome(gateway)).toBe("overloaded");
    open();
    expect(await outcome(gateway)).toBe("a");
  });
});
