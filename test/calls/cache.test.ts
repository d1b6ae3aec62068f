import { fn, type Cache } from "phxgate/service";
import { pino } from "pino";
import { describe, expect, it } from "vitest";
import { stopClock } from "../support/clock.js";
import { makeService, startGateway } from "../support/gateway.js";
import { Caller, connect, join } from "../support/phoenix.js";
import { ANN, atOnce, BOB, counted, crash, echo, held, inTurn, openShop, outcome } from "../support/shop.js";

const cache: Cache = { ttlMs: 60_000 };
const PUBLIC: Cache = { ...cache, scope: "public" };
const get = (client: Caller, n?: unknown, more = {}) => client.call("get", { n }, more).then(outcome);
/** A round trip to the node: all that either side sent before has been read. */
const settle = (client: Caller) => client.call("echo", { value: 0 });

describe("cache", () => {
  it("keeps a success for ttlMs, by its args with their defaults", async () => {
    const skip = stopClock();
    const { client } = await openShop({ get: counted({ cache }).fun });
    expect([await get(client), await get(client, 0), await get(client, 7)]).toEqual([1, 1, 2]);
    skip(59_999);
    expect(await get(client)).toBe(1);
    skip(2);
    expect(await get(client)).toBe(3);
  });

  it("keeps apart functions and versions", async () => {
    const [one, two] = [counted({ cache, version: "1.0.0" }), counted({ cache, version: "2.0.0" })];
    const { client } = await openShop({ get: [one.fun, two.fun], other: one.fun });
    for (const more of [{ version: "1.0.0" }, { request_type: "other" }, { version: "2.0.0" }, {}])
      await get(client, 0, more);
    expect([one.runs.length, two.runs.length]).toEqual([2, 1]);
  });

  it.each([
    ["user", [1, 1, 2, 3, 4, 5, 6]],
    ["public", [1, 1, 1, 1, 1, 1, 1]],
  ] as const)(
    "of scope %s gives these runs to the same user, other roles, user and topic, and anonymous callers: %j",
    async (scope, runs) => {
      const shop = await openShop({ get: counted({ cache: { ...cache, scope } }).fun });
      const { socket } = shop.client;
      const anonymous = await connect(shop);
      const callers = [
        ...[shop.client, await connect(shop, ANN), await connect(shop, { params: { user_id: "ann", roles: "staff" } })],
        ...[await connect(shop, BOB), new Caller(socket, await join(socket, "api:other")), anonymous, anonymous],
      ];
      const seen = [];
      for (const caller of callers) seen.push(await get(caller));
      expect(seen).toEqual(runs);
    },
  );

  it("keeps no failure", async () => {
    const { fun, runs } = counted({ cache }, () => runs.length === 1 && crash());
    const { client } = await openShop({ get: fun });
    expect(await inTurn(3, () => get(client))).toEqual(["internal", 2, 2]);
  });

  it("acks an async call that it answers", async () => {
    const { client } = await openShop({ get: counted({ cache, responseType: "async" }).fun });
    await inTurn(2, () => get(client));
    expect(client.responses.map(outcome)).toEqual([null, 1, null, 1]);
  });

  it("is reached only through the permission check and the rate limit", async () => {
    const rateLimits = { global: [{ key: "user_id", maxRequests: 2, windowMs: 60_000 }] } as const;
    const shop = await openShop(
      { get: counted({ cache: PUBLIC, checkPermission: "any_authenticated" }).fun },
      { rateLimits },
    );
    expect(await inTurn(3, () => get(shop.client))).toEqual([1, 1, "rate_limited"]);
    expect(await get(await connect(shop))).toBe("permission_denied");
  });

  it("shares one run among equal calls, which goes on when its first caller gives up", async () => {
    const { fun, runs, release } = held({ cache: PUBLIC });
    const shop = await openShop({ get: fun, echo });
    const bob = await connect(shop, BOB);
    const first = shop.client.send("get");
    await settle(shop.client);
    const others = atOnce(3, () => get(bob));
    await settle(bob);
    await shop.client.cancel(first.id);
    release();

    expect([outcome(await first.final), await others]).toEqual(["cancelled", [1, 1, 1]]);
    expect(runs.map(({ signal }) => signal.aborted)).toEqual([false]);
  });

  it("aborts a shared run when its last caller has given up, and starts afresh", async () => {
    const { fun, runs, started, release } = held({ cache });
    const { client } = await openShop({ get: fun });
    void atOnce(2, () => get(client, 0, { request_id: "same" }));
    await started();
    await client.cancel("same");
    await expect.poll(() => runs[0]?.signal.aborted).toBe(true);
    release();
    expect(await get(client)).toBe(2);
  });

  it("is cleared by `invalidate`, for some args or for all, for every user and on every gateway", async () => {
    const shop = await openShop({ get: counted({ cache }).fun });
    const second = await startGateway();
    await shop.service.connect({ gateways: [second.controlUrl] });
    const callers = [shop.client, await connect(shop, BOB), await connect(second, ANN)];
    const round = async () => {
      const seen = [];
      for (const n of [0, 1]) for (const caller of callers) seen.push(await get(caller, n));
      return seen;
    };

    expect(await round()).toEqual([1, 2, 3, 4, 5, 6]);
    await shop.service.invalidate("get", {});
    expect(await round()).toEqual([7, 8, 9, 4, 5, 6]);
    await shop.service.invalidate("get");
    expect(await round()).toEqual([10, 11, 12, 13, 14, 15]);
  });

  it("warns once of an `invalidate` that names no function of the node", async () => {
    const logs: unknown[] = [];
    const logger = pino({}, { write: (line) => logs.push(JSON.parse(line)) });
    const service = makeService({ logger, functions: { get: counted({ cache }).fun } });
    for (const name of ["get", "gte", "gte"]) await service.invalidate(name);
    expect(logs).toMatchObject([{ level: 40, request_type: "gte" }]);
  });

  it.each([[undefined], [{ n: 0 }]])(
    "neither shares nor keeps a run that began before invalidate(%j)",
    async (args) => {
      const { fun, started, release } = held({ cache });
      const { client, service } = await openShop({ get: fun });
      const before = get(client);
      await started();
      await service.invalidate("get", args);
      const after = get(client);
      await started(2);
      await service.invalidate("get", args);
      release();

      expect([await before, await after, await get(client)]).toEqual([1, 2, 3]);
    },
  );

  it("forgets the results of a handler that an update has replaced", async () => {
    const answering = (text: string) => ({ news: fn({ cache, handler: () => text }) });
    const { client, service } = await openShop(answering("old"));
    expect(outcome(await client.call("news"))).toBe("old");
    await service.update({ functions: answering("new") });
    expect(outcome(await client.call("news"))).toBe("new");
  });

  it("drops what has gone unused for longest when it is full", async () => {
    const { client } = await openShop({ get: counted({ cache }).fun }, { limits: { maxCacheBytes: 5000 } });
    await inTurn(20, (n) => get(client, n));
    expect([await get(client, 19), await get(client, 0)]).toEqual([20, 21]);
  });
});
