import { fn, ServiceError } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { startService } from "../support/gateway.js";
import { connect, type Caller } from "../support/phoenix.js";
import { ANN, BOB, counted, crash, held, inTurn, openShop, outcome } from "../support/shop.js";

const dedupe = { ttlMs: 60_000 };
const pay = (client: Caller, request_id = "order", args: object = {}, more = {}) =>
  client.call("pay", args, { request_id, ...more }).then(outcome);

describe("dedupe", () => {
  it("gives a repeat from any socket the stored Response", async () => {
    const shop = await openShop({ pay: counted({ dedupe }).fun });
    const first = await shop.client.call("pay", {}, { request_id: "order" });

    expect(await (await connect(shop, ANN)).call("pay", {}, { request_id: "order" })).toEqual(first);
    expect(await pay(shop.client, "another")).toBe(2);
  });

  it.each(["sync", "async"] as const)(
    "lets a repeat wait for a %s call whose client has gone",
    async (responseType) => {
      const { fun, runs, started, release } = held({ dedupe, responseType });
      const shop = await openShop({ pay: fun });
      void pay(shop.client);
      await started();
      await new Promise<void>((done) => shop.client.socket.disconnect(done));
      const client = await connect(shop, ANN);
      const repeat = client.send("pay", {}, { request_id: "order" });
      await client.call("nope");
      release();

      await repeat.final;
      expect(repeat.responses.map(outcome)).toEqual(responseType === "async" ? [null, 1] : [1]);
      expect(runs.map(({ signal }) => signal.aborted)).toEqual([false]);
    },
  );

  it("keeps apart users, functions and services, but not versions", async () => {
    const [one, two] = [counted({ dedupe, version: "1.0.0" }), counted({ dedupe, version: "2.0.0" })];
    const shop = await openShop({ pay: [one.fun, two.fun], refund: one.fun });
    const more = { service: "shop", version: "1.0.0" };
    await startService(shop, { name: "bank", functions: { pay: one.fun } });

    expect(await pay(shop.client, "order", {}, more)).toBe(1);
    expect(await pay(await connect(shop, BOB), "order", {}, more)).toBe(2);
    expect(await pay(shop.client, "order", {}, { request_type: "refund" })).toBe(3);
    expect(await pay(shop.client, "order", {}, { service: "bank" })).toBe(4);
    expect(await pay(shop.client, "order", {}, { ...more, version: "2.0.0" })).toBe(1);
    expect(two.runs).toEqual([]);
  });

  it("refuses other args under the same id, but not the same in another order", async () => {
    const { client } = await openShop({ pay: fn({ dedupe, argTypes: { a: "num", b: "num" }, handler: ({ a }) => a }) });
    await pay(client, "order", { a: 1, b: 2 });
    const { reply, final } = client.send("pay", { a: 5, b: 2 }, { request_id: "order" });

    expect(await final).toMatchObject({ code: "conflict", error: expect.stringContaining("args"), can_retry: false });
    expect((await reply).status).toBe("ok");
    expect(await pay(client, "order", { b: 2, a: 1 })).toBe(1);
  });

  it.each([
    ["internal", crash],
    ["busy", () => Promise.reject(new ServiceError("busy", "Later", { retryable: true }))],
  ])("remembers a run that failed with %s", async (code, work) => {
    const { fun, runs } = counted({ dedupe }, work);
    const { client } = await openShop({ pay: fun });
    expect(await inTurn(2, () => pay(client))).toEqual([code, code]);
    expect(runs).toHaveLength(1);
  });

  it.each(["cancelled", "outcome_unknown"])("does not run again what ended as %s", async (code) => {
    const { fun, runs, started } = held({ dedupe });
    const { client, service, ...gateway } = await openShop({ pay: fun });
    const first = pay(client);
    await started();
    await (code === "cancelled" ? client.cancel("order") : service.close({ timeoutMs: 0 }));
    await startService(gateway, { nodeId: "next", functions: { pay: fun } });

    expect([await first, await pay(client)]).toEqual([code, code]);
    expect(runs).toHaveLength(1);
  });

  it("does not remember a call that never started", async () => {
    let allowed = false;
    const { fun } = counted({ dedupe, permissionCallback: () => allowed });
    const { client, service, ...gateway } = await openShop({ pay: fun });
    expect(await pay(client, "order", { n: "x" })).toBe("invalid_args");
    expect(await pay(client, "order", { n: 1 })).toBe("permission_denied");
    await service.close();
    expect(await pay(client, "order", { n: 2 })).toBe("unavailable");

    allowed = true;
    await startService(gateway, { functions: { pay: fun } });
    expect(await pay(client, "order", { n: 3 })).toBe(1);
  });

  it("turns anonymous callers away", async () => {
    expect(await pay(await connect(await openShop({ pay: counted({ dedupe }).fun })))).toBe("unauthenticated");
  });

  it("forgets a record after ttlMs", async () => {
    const { client } = await openShop({ pay: counted({ dedupe: { ttlMs: 50 } }).fun });
    await expect.poll(() => pay(client)).toBe(2);
  });

  it("refuses new calls when its table is full, and forgets none", async () => {
    const { fun, runs } = counted({ dedupe });
    const { client } = await openShop({ pay: fun }, { limits: { maxDedupeBytes: 5000 } });
    const round = () => inTurn(20, (id) => pay(client, `order${id}`));
    const first = await round();

    expect([first[0], first.at(-1)]).toEqual([1, "overloaded"]);
    expect(await round()).toEqual(first);
    expect(runs).toHaveLength(first.indexOf("overloaded"));
  });
});
