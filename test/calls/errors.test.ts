import { fn, ServiceError } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { connect, replyTo, type Exchange } from "../support/phoenix.js";
import { scriptedNode } from "../support/scripted-node.js";
import { counted, crash, echo, held, openShop, outcome, text } from "../support/shop.js";

const failure = (code: string, error: unknown, more: object = {}) => ({
  ...{ request_id: "r1", success: false, result: null, async: false, has_more: false, can_retry: false },
  ...{ code, error, ...more },
});
const RETRY = { can_retry: true };

/** Its one Response, and its reply. */
const seen = async ({ reply, responses }: Exchange) => [await reply, ...responses];
const okReply = (response: string) => ({ status: "ok", response });
const errorReply = (response: unknown) => ({ status: "error", response });

const throwing = (error: unknown) =>
  counted({}, () => {
    throw error;
  }).fun;

describe("a bad envelope", () => {
  const sound = { request_type: "echo", request_id: "r1" };
  it.each<[object, string, string]>([
    [{ request_type: "echo" }, "unknown", "Missing required fields: request_id"],
    [{ request_id: "r1" }, "r1", "Missing required fields: request_type"],
    [{}, "unknown", "Missing required fields: request_type, request_id"],
    [{ ...sound, request_id: ["r1"] }, "unknown", "request_id must be"],
    [{ ...sound, request_id: 2 ** 53 }, "unknown", "request_id must be"],
    [{ ...sound, request_type: 5 }, "r1", "request_type must be"],
    [{ ...sound, service: {} }, "r1", "service must be"],
    [{ ...sound, version: 1 }, "r1", "version must be"],
    [{ ...sound, device_id: true }, "r1", "device_id must be"],
    [{ ...sound, args: [] }, "r1", "args must be an object"],
  ])("%j is invalid_request", async (payload, request_id, why) => {
    const { client } = await openShop();
    const reply = await replyTo<string>(client.channel.push("api", payload));

    expect(reply).toEqual(errorReply(expect.stringMatching(`^${why}`)));
    expect(client.responses).toEqual([
      failure("invalid_request", `Invalid request: ${reply.response}`, { request_id }),
    ]);
  });
});

describe("the gateway's refusals", () => {
  it("unauthenticated, before the function is looked up", async () => {
    const client = await connect(await startGateway({ auth: { required: true } }));
    const why = "Authentication required";
    expect(await seen(client.send("nope"))).toEqual([errorReply(why), failure("unauthenticated", why)]);
  });

  it.each<[string, object, string, string]>([
    ["nope", {}, "unknown_function", "unsupported function: nope version latest"],
    ["echo", { service: "bank" }, "unknown_function", "unsupported function: echo version latest"],
    ["echo", { version: "1.0.0" }, "unknown_function", "unsupported function: echo version 1.0.0"],
    ["off", {}, "disabled", "disabled function: off version latest"],
    ["off", { version: "1.0.0" }, "disabled", "disabled function: off version 1.0.0"],
    ["staff", {}, "permission_denied", "Permission denied"],
  ])("%s with %j is %s", async (name, more, code, error) => {
    const off = counted({ version: "1.0.0", disabled: true }).fun;
    const { client } = await openShop({ echo, off, staff: counted({ checkPermission: { role: ["staff"] } }).fun });
    expect(await seen(client.send(name, {}, more))).toEqual([okReply(name), failure(code, error)]);
  });

  it("rate_limited, with the wait rounded up", async () => {
    const { client } = await openShop(
      { echo },
      { rateLimits: { global: [{ key: "user_id", maxRequests: 1, windowMs: 60_000 }] } },
    );
    await client.call("echo", { value: 1 });
    const exchange = client.send("echo", { value: 1 }, { request_id: "r1" });
    const { retry_after_ms = 0 } = await exchange.final;

    const why = `Rate limit exceeded. Please retry after ${Math.ceil(retry_after_ms / 1000)} seconds.`;
    expect(await seen(exchange)).toEqual([okReply("echo"), failure("rate_limited", why, { ...RETRY, retry_after_ms })]);
    expect(retry_after_ms).toSatisfy((ms: number) => ms > 30_000 && ms <= 60_000);
  });

  it("invalid_args", async () => {
    const { client } = await openShop({ text });
    const why = expect.stringMatching(/"length" must be a? ?number/);
    const details = [{ path: "length", message: expect.stringContaining("number") }];
    expect(await seen(client.send("text", { length: "5" }))).toEqual([
      errorReply(why),
      failure("invalid_args", why, { details }),
    ]);
  });

  it("too_large, with an error reply for a request and an ok one for a result", async () => {
    const { client } = await openShop({ text }, { limits: { maxPayloadBytes: 500, maxResultBytes: 500 } });
    const [request, result] = ["maxPayloadBytes", "maxResultBytes"].map((name): unknown =>
      expect.stringContaining(name),
    );

    expect(await seen(client.send("text", { unit: "x".repeat(500) }))).toEqual([
      errorReply(request),
      failure("too_large", request),
    ]);
    expect(await seen(client.send("text", { length: 500 }, { request_id: "r1" }))).toEqual([
      okReply("text"),
      failure("too_large", result),
    ]);
  });

  it("overloaded when its node is full, and unavailable when that has gone", async () => {
    const { fun, started } = held();
    const gateway = await startGateway();
    const service = await startService(gateway, { functions: { fun }, maxConcurrency: 1 });
    const client = await connect(gateway);
    const refusal = (code: string) => [okReply("fun"), failure(code, "Service temporarily unavailable", RETRY)];
    client.send("fun", {}, { request_id: "first" });
    await started();

    expect(await seen(client.send("fun"))).toEqual(refusal("overloaded"));
    await service.close({ timeoutMs: 0 });
    expect(await seen(client.send("fun", {}, { request_id: "r1" }))).toEqual(refusal("unavailable"));
  });

  it.each(["async", "stream", "none"] as const)(
    "come in place of the ack of a call of type %s",
    async (responseType) => {
      const { fun, runs } = counted({ responseType, checkPermission: { role: ["staff"] } });
      const shop = await openShop({ fun });
      const staff = await connect(shop, { params: { user_id: "bob", roles: "staff" } });
      const codes = async ({ reply, responses }: Exchange) => reply.then(() => responses.map(outcome));

      expect(await codes(shop.client.send("fun", { n: "x" }))).toEqual(["permission_denied"]);
      expect(await codes(staff.send("fun", { n: "x" }))).toEqual(["invalid_args"]);
      await shop.service.close();
      expect(await codes(staff.send("fun"))).toEqual(["unavailable"]);
      expect(runs).toEqual([]);
    },
  );
});

describe("a call that may have run", () => {
  const MAY_HAVE_RUN: unknown = expect.stringContaining("may have run");

  describe.each([
    [{}, false],
    [{ dedupe: { ttl_ms: 1000 } }, false],
    [{ retry: { all_nodes: 1 } }, true],
    [{ cache: { ttl_ms: 1000 } }, true],
  ])("with %j, can_retry is %s", (config, can_retry) => {
    it.each(["timeout", "outcome_unknown"])("after %s", async (code) => {
      const { client, ...gateway } = await openShop();
      const node = await scriptedNode(gateway, [
        { request_type: "fun", timeout_ms: code === "timeout" ? 20 : null, ...config },
      ]);
      const exchange = client.send("fun");
      await node.take("call");
      if (code === "outcome_unknown") node.ws.terminate();

      expect(await seen(exchange)).toEqual([okReply("fun"), failure(code, MAY_HAVE_RUN, { can_retry })]);
    });
  });

  it("is interrupted when it is a stream whose node shuts down", async () => {
    const { fun, started } = held({ responseType: "stream" });
    const { client, service } = await openShop({ fun });
    const { final } = client.send("fun");
    await started();
    void service.close({ timeoutMs: 500 });
    expect(await final).toEqual(failure("interrupted", expect.stringContaining("shutdown"), RETRY));
  });

  it("is cancelled by its caller", async () => {
    const { client } = await openShop({ fun: held().fun });
    const exchange = client.send("fun");
    await client.cancel(exchange.id);
    expect(await seen(exchange)).toEqual([okReply("fun"), failure("cancelled", expect.stringContaining("cancelled"))]);
  });

  it.each([
    [false, "Internal Server Error"],
    [true, "Internal Server Error: the disk is full"],
  ])("is internal when its handler throws, and with detailError %s says %j", async (detailError, why) => {
    const { client } = await openShop({ fun: counted({}, crash).fun }, { detailError });
    expect(await seen(client.send("fun"))).toEqual([okReply("fun"), failure("internal", why)]);
  });

  it("is internal when its result is no JSON", async () => {
    const { client } = await openShop({ fun: fn({ handler: () => 1n }) });
    expect(await client.call("fun")).toEqual(failure("internal", "Internal Server Error"));
  });

  it.each([false, true])("has its ServiceError's code, text, details and retryable (%s)", async (retryable) => {
    const details = { left: 0 };
    const { client } = await openShop({
      fun: throwing(new ServiceError("sold_out", "None left", { details, retryable })),
    });
    expect(await seen(client.send("fun"))).toEqual([
      okReply("fun"),
      failure("sold_out", "None left", { details, can_retry: retryable }),
    ]);
  });

  it.each(["unavailable", "overloaded"])("cannot be passed off as %s", async (code) => {
    const { client, ...gateway } = await openShop({ sdk: throwing(new ServiceError(code, "no", { retryable: true })) });
    expect(await client.call("sdk")).toEqual(failure("internal", "Internal Server Error"));

    const node = await scriptedNode(gateway, [{ request_type: "fun" }]);
    const { final } = client.send("fun");
    node.send("error", (await node.take("call"))[1], { code, message: "no", retryable: true });
    expect(await final).toMatchObject({ code: "internal", can_retry: false });
  });
});
