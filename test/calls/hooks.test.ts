import { ServiceError, type GatewayOptions, type Request, type Response } from "phxgate";
import { describe, expect, it } from "vitest";
import { gate } from "../support/gate.js";
import { counted, crash, echo, openShop, outcome } from "../support/shop.js";

type Hooks = NonNullable<GatewayOptions["hooks"]>;

const refuse = () => Promise.reject(new ServiceError("closed", "Closed today", { details: { opens: 9 } }));
const REFUSED = { success: false, code: "closed", error: "Closed today", details: { opens: 9 } };
const INTERNAL = { success: false, code: "internal", error: "Internal Server Error", result: null };
const never = () => gate().opened;

describe("beforeExecute", () => {
  it("sees the request and its caller", async () => {
    const seen: unknown[] = [];
    const { client } = await openShop({ echo }, { hooks: { beforeExecute: (...args) => void seen.push(...args) } });

    expect(outcome(await client.call("echo", { value: 1 }))).toBe(1);
    expect(seen).toMatchObject([
      { request_type: "echo", request_id: "r1", args: { value: 1 } },
      { userId: "ann", ip: "127.0.0.1", topic: "api:lobby" },
    ]);
  });

  const CHANGES = { request_type: "echo", request_id: "other", args: { value: "changed" } };
  it.each<[string, Hooks["beforeExecute"]]>([
    ["returning another", async (request) => ({ ...request, ...CHANGES })],
    ["changing it in place", (request) => void Object.assign(request, CHANGES)],
  ])("changes a request by %s, but not the id that its caller waits under", async (_, beforeExecute) => {
    const { client } = await openShop({ echo }, { hooks: { beforeExecute } });
    await client.send("alias").reply;
    expect(client.responses).toMatchObject([{ request_id: "r1", result: "changed" }]);
  });

  it.each<[string, Hooks["beforeExecute"], object]>([
    ["throws a ServiceError", refuse, REFUSED],
    ["throws anything else", crash, INTERNAL],
    ["takes too long", never, { code: "unavailable", can_retry: true }],
    ["returns no Request", () => "yes" as unknown as Request, { code: "invalid_request" }],
    ["returns wrong args", (request) => ({ ...request, args: { n: "x" } }), { code: "invalid_args" }],
  ])("that %s fails the call before its ack", async (_, beforeExecute, expected) => {
    const { fun, runs } = counted({ responseType: "async" });
    const { client } = await openShop({ fun }, { hooks: { beforeExecute, timeoutMs: 50 } });
    await client.call("fun");
    expect(client.responses).toMatchObject([expected]);
    expect(runs).toEqual([]);
  });

  it("does not start a call that was cancelled while it ran", async () => {
    const { opened, open } = gate();
    const { client } = await openShop({ fun: counted().fun }, { hooks: { beforeExecute: () => opened } });
    await client.cancel(client.send("fun").id);
    open();
    await client.call("fun");
    expect(client.responses.map(outcome)).toEqual(["cancelled", 1]);
  });
});

describe("afterExecute", () => {
  const stamp: Hooks["afterExecute"] = async (response, { request_type }, { userId }) => ({
    ...response,
    request_id: "other",
    details: `${request_type} for ${String(userId)}`,
  });

  it("changes final Responses, refusals too, but neither acks, chunks nor the id", async () => {
    const { client } = await openShop(
      { fun: counted({ responseType: "stream" }).fun },
      { hooks: { afterExecute: stamp } },
    );
    for (const name of ["fun", "nope"]) await client.call(name);
    expect(client.responses.map(({ details }) => details)).toEqual([
      undefined,
      undefined,
      "fun for ann",
      "nope for ann",
    ]);
  });

  it("changes what a caller gets, and not what the cache keeps", async () => {
    const afterExecute = (response: Response) => void (response.result = [response.result]);
    const { client } = await openShop({ fun: counted({ cache: { ttlMs: 60_000 } }).fun }, { hooks: { afterExecute } });
    expect([outcome(await client.call("fun")), outcome(await client.call("fun"))]).toEqual([[1], [1]]);
  });

  it("cannot take away any of the seven keys", async () => {
    const { client } = await openShop({ echo }, { hooks: { afterExecute: () => ({ result: 5 }) as Response } });
    expect(Object.keys(await client.call("echo", { value: 1 }))).toHaveLength(7);
  });

  it.each<[string, Hooks["afterExecute"], object]>([
    ["throws a ServiceError", refuse, REFUSED],
    ["throws anything else", crash, INTERNAL],
    ["takes too long", never, INTERNAL],
    ["returns what is no JSON", (response) => ({ ...response, result: 1n }), INTERNAL],
  ])("that %s withholds the result", async (_, afterExecute, expected) => {
    const { client } = await openShop({ echo }, { hooks: { afterExecute, timeoutMs: 50 } });
    expect(await client.call("echo", { value: "secret" })).toMatchObject({ ...expected, result: null });
  });
});
