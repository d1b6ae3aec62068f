import type { Response } from "phxgate";
import { fn } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { stopClock } from "../support/clock.js";
import { startGateway, startService } from "../support/gateway.js";
import { Caller, collect, connect, join, openSocket, replyTo } from "../support/phoenix.js";
import { counted, echo, held, openShop, outcome } from "../support/shop.js";

const settle = (client: Caller) => client.call("echo", { value: 0 });

describe.each([
  { responseType: "sync", acks: [], outlives: false },
  { responseType: "stream", acks: ["init"], outlives: false },
  { responseType: "async", acks: [null], outlives: true },
  { responseType: "none", acks: [], outlives: true },
] as const)("a call of type $responseType", ({ responseType, acks, outlives }) => {
  async function running(timeoutMs = Infinity) {
    const { fun, runs, started, release } = held({ responseType, timeoutMs });
    const shop = await openShop({ fun, echo });
    const exchange = shop.client.send("fun");
    await started();
    const ending = (code: string) => (responseType === "none" ? [] : [...acks, code]);
    return { ...shop, ...exchange, release, ending, reason: () => (runs[0]?.signal.reason as Error | undefined)?.name };
  }

  it("is aborted by cancel, and its late result is dropped", async () => {
    const { client, id, responses, release, reason, ending } = await running();
    await client.cancel(id);
    await settle(client);
    expect(reason()).toBe("AbortError");
    release();
    await settle(client);
    expect(responses.map(outcome)).toEqual(ending("cancelled"));
  });

  it("is aborted at timeoutMs, and not before", async () => {
    const skip = stopClock();
    const { client, responses, reason, ending } = await running(10);
    skip(9);
    await settle(client);
    expect([reason(), ...responses.map(outcome)]).toEqual([undefined, ...acks]);
    skip(1);
    await expect.poll(reason).toBe("TimeoutError");
    await expect.poll(() => responses.map(outcome)).toEqual(ending("timeout"));
  });

  it.each(["disconnect", "leave"])(`${outlives ? "outlives" : "is aborted by"} its client's %s`, async (how) => {
    const { client, reason, ...gateway } = await running();
    if (how === "leave") client.channel.leave();
    else client.socket.disconnect();
    await settle(await connect(gateway));
    expect(reason()).toBe(outlives ? undefined : "AbortError");
  });
});

describe("request_id", () => {
  it.each([0, -7, 1.5, Number.MAX_SAFE_INTEGER, "7", 'a "quoted" 🐦'])(
    "%j comes back as it went",
    async (request_id) => {
      const { client } = await openShop({ id: fn({ handler: (_, { requestId }) => requestId }) });
      expect(await client.call("id", {}, { request_id })).toMatchObject({ request_id, result: request_id });
    },
  );

  it("may repeat, and each call gets its own answer", async () => {
    const { client } = await openShop();
    await Promise.all([1, 2, 3].map((value) => client.send("echo", { value }, { request_id: "same" }).reply));
    expect(client.responses.map(outcome)).toEqual([1, 2, 3]);
  });

  it("names for cancel all calls of that id on that channel, and no others", async () => {
    const { fun, started, release } = held();
    const { client } = await openShop({ fun });
    const neighbour = new Caller(client.socket, await join(client.socket, "api:other"));
    const replies = [7, 7, "7"].map((request_id) => client.send("fun", {}, { request_id }).reply);
    const elsewhere = neighbour.call("fun", {}, { request_id: 7 });
    await started(4);

    expect(await client.cancel(7)).toEqual({ status: "ok", response: { cancelled: 2 } });
    expect(await client.cancel(7)).toEqual({ status: "ok", response: { cancelled: 0 } });
    release();
    await Promise.all(replies);
    expect([...client.responses, await elsewhere].map(outcome)).toEqual(["cancelled", "cancelled", 3, 4]);
  });
});

describe("the calls of a channel", () => {
  it("run side by side", async () => {
    const { client } = await openShop({ slow: held().fun, echo });
    client.send("slow");
    await settle(client);
    expect(client.responses.map(outcome)).toEqual([0]);
  });

  it("with socket.ordered wait for each sync call before them, but not for other channels or async calls", async () => {
    const [slow, next] = [held(), counted()];
    const functions = { slow: slow.fun, next: next.fun, report: held({ responseType: "async" }).fun, echo };
    const { client } = await openShop(functions, { socket: { ordered: true } });
    const calls = ["report", "slow", "next", "next", "nope"].map((name) => client.send(name));
    await slow.started();
    await client.cancel("r3");
    await settle(new Caller(client.socket, await join(client.socket, "api:other")));
    expect(next.runs).toEqual([]);

    slow.release();
    await calls.at(-1)?.final;
    expect(client.responses.map((response) => [response.request_id, outcome(response)])).toEqual([
      ["r1", null],
      ["r3", "cancelled"],
      ["r2", 1],
      ["r4", 1],
      ["r5", "unknown_function"],
    ]);
  });

  it("with socket.ordered are not started for a client that has left", async () => {
    const [slow, next] = [held(), counted()];
    const { client } = await openShop({ slow: slow.fun, next: next.fun, echo }, { socket: { ordered: true } });
    for (const name of ["slow", "next"]) client.send(name);
    await slow.started();
    client.channel.leave();
    await settle(new Caller(client.socket, await join(client.socket, "api:other")));
    expect(next.runs).toEqual([]);
  });

  it.each([
    [{}, "api:lobby", "phoenix_gen_api", "phoenix_gen_api"],
    [{ resultEvent: "result" }, "api:lobby", "api", "result"],
    [{ topics: ["rpc"], events: ["call"] }, "rpc", "call", "call"],
  ])("under %j go on %s as %s, and are answered as %s", async (socket, topic, event, answerEvent) => {
    const gateway = await startGateway({ socket });
    await startService(gateway, { functions: { fun: counted({ responseType: "async" }).fun } });
    const channel = await join(openSocket(gateway.url), topic);
    const responses = collect<Response>(channel, answerEvent);

    expect((await replyTo(channel.push(event, { request_type: "fun", request_id: 1 }))).status).toBe("ok");
    await expect.poll(() => responses.map(outcome)).toEqual([null, 1]);
  });
});
