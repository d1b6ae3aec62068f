import { once } from "node:events";
import { fn, group, ServiceError, type Middleware } from "phxgate/service";
import { describe, expect, it, vi } from "vitest";
import { makeService } from "../support/gateway.js";

describe("service.call", () => {
  const serve = () =>
    makeService({
      functions: {
        own: fn({ argTypes: { id: "string" }, checkPermission: { arg: "id" }, handler: (_args, ctx) => ctx }),
        bare: fn({ handler: (args) => args }),
        search: [
          fn({ version: "1.9.0", handler: () => "1.9" }),
          fn({ version: "2.0.0", disabled: true, handler: () => "2.0" }),
          fn({ version: "1.10.0", handler: () => "1.10" }),
        ],
        fail: fn({ handler: () => Promise.reject(new ServiceError("sold_out", "None left", { details: 1 })) }),
        crash: fn({ handler: () => Promise.reject(new RangeError("boom")) }),
        wait: fn({ timeoutMs: Infinity, handler: (_args, ctx) => once(ctx.signal, "abort") }),
        late: fn({ timeoutMs: 20, handler: () => new Promise(() => undefined) }),
      },
    });

  it("gives the handler the identity, and a whole context", async () => {
    const ctx = await serve().call("own", { id: "7" }, { userId: 7, roles: ["a"], claims: { b: 1 } });
    expect(ctx).toMatchObject({ service: "shop", requestType: "own", version: null, args: { id: "7" }, topic: null });
    expect(ctx).toMatchObject({ userId: "7", roles: ["a"], claims: { b: 1 }, deviceId: null, attempt: 1 });
    expect(ctx.signal.aborted).toBe(false);
    expect(ctx.deadline).toBeLessThanOrEqual(Date.now() + 5001);
    expect({ ...ctx }.deadline).toBe(ctx.deadline);
  });

  it("checks permission and arguments", async () => {
    const service = serve();
    await expect(service.call("own", { id: "7" })).rejects.toMatchObject({ code: "permission_denied" });
    await expect(service.call("own", { id: "7" }, { userId: 8 })).rejects.toMatchObject({ code: "permission_denied" });
    await expect(service.call("own", { id: "7", more: 1 } as never, { userId: 7 })).rejects.toMatchObject({
      code: "invalid_args",
      details: [{ path: "more", message: "is not declared" }],
    });
    expect(await service.call("bare", { ignored: 1 } as never)).toEqual({});
  });

  it("picks the highest enabled version, or the one that is asked for", async () => {
    const service = serve();
    const search = (version?: string) => service.call("search", {}, null, { version });
    expect(await Promise.all([search(), search("0.0.0"), search("1.9.0")])).toEqual(["1.10", "1.10", "1.9"]);
    await expect(search("2.0.0")).rejects.toMatchObject({ code: "disabled" });
    await expect(search("3.0.0")).rejects.toThrow("unsupported function: search version 3.0.0");
  });

  it("rejects with the handler's code, or with internal and the cause", async () => {
    await expect(serve().call("fail")).rejects.toMatchObject({ code: "sold_out", message: "None left", details: 1 });
    await expect(serve().call("crash")).rejects.toMatchObject({ code: "internal", cause: new RangeError("boom") });
  });

  it("ends at the function's timeout, or when its signal aborts", async () => {
    await expect(serve().call("late")).rejects.toMatchObject({ code: "timeout" });
    const signal = AbortSignal.timeout(10);
    await expect(serve().call("wait", {}, null, { signal })).rejects.toMatchObject({ code: "cancelled" });
  });
});

describe("middleware", () => {
  const tag =
    (name: string): Middleware =>
    async (_ctx, next) =>
      `${name}(${String(await next())})`;

  it("nests from the service, through defaults and groups, to the function", async () => {
    const f = fn({ middleware: [tag("a"), tag("b")], handler: () => "handler" });
    const service = makeService({
      middleware: [tag("service")],
      defaults: { middleware: [tag("defaults")] },
      functions: group({ middleware: [tag("outer")] }, group({ middleware: [tag("inner")] }, { f })),
    });
    expect(await service.call("f")).toBe("service(defaults(outer(inner(a(b(handler))))))");
  });

  it("can change the arguments, and catch what a handler throws at once", async () => {
    const f = fn({
      argTypes: { n: "num" },
      middleware: [
        (ctx, next) => {
          ctx.args = { n: ctx.args.n * 2 };
          return next().catch((error: unknown) => String(error));
        },
      ],
      handler: ({ n }): string => {
        throw new Error(`got ${n}`);
      },
    });
    expect(await makeService({ functions: { f } }).call("f", { n: 2 })).toBe("Error: got 4");
  });

  it("can refuse, and never sees a call that a check turned away", async () => {
    const handler = vi.fn();
    const refuse = vi.fn(() => Promise.reject(new ServiceError("closed")));
    const service = makeService({
      middleware: [refuse],
      functions: { open: fn({ handler }), denied: fn({ permissionCallback: () => false, handler }) },
    });
    await expect(service.call("open")).rejects.toMatchObject({ code: "closed" });
    await expect(service.call("denied")).rejects.toMatchObject({ code: "permission_denied" });
    expect(refuse).toHaveBeenCalledOnce();
    expect(handler).not.toHaveBeenCalled();
  });
});
