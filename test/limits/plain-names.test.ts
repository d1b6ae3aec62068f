import type { Response } from "phxgate";
import { fn } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { counted, echo, inTurn, openShop, outcome } from "../support/shop.js";
import { LOBBY, refused, request } from "../wire/frames.js";

describe.each(["__proto__", "constructor", "toString"])("%s is plain text", (name) => {
  it("as a service, function, version, argument, topic or event that does not exist", async () => {
    const { client, ...gateway } = await openShop();
    const raw = await openRaw(gateway, { topic: LOBBY });

    for (const field of ["service", "request_type", "version"]) {
      expect(outcome(await client.call("echo", { value: 1 }, { [field]: name })), field).toBe("unknown_function");
    }
    expect(await client.call("echo", { value: 1, [name]: 1 })).toMatchObject({
      code: "invalid_args",
      details: [{ path: name }],
    });
    expect(await raw.ask(["2", "2", name, "phx_join", {}])).toContainEqual(refused("unmatched topic"));
    expect(await raw.ask(["1", "2", LOBBY, name, {}])).toContainEqual(refused("unknown event"));
  });

  it("as the name of a service, its node, its function and its argument", async () => {
    const gateway = await startGateway({
      rateLimits: { api: [{ service: name, requestType: name, key: "user_id", maxRequests: 9, windowMs: 60_000 }] },
    });
    const fun = fn({
      argTypes: { [name]: "string" },
      checkPermission: { arg: name },
      chooseNodeMode: { sticky: name },
      handler: (args) => Object.entries(args),
    });
    await startService(gateway, { name, nodeId: name, functions: { [name]: fun } });
    const client = await connect(gateway, { params: { user_id: "5" } });
    const call = (args: object) => client.call(name, args, { service: name }).then(outcome);

    expect(await call({ [name]: "5" })).toEqual([[name, "5"]]);
    expect(await call({ [name]: "6" })).toBe("permission_denied");
    expect(await call({})).toBe("permission_denied");
  });

  it("as a declared argument that is missing or of the wrong type", async () => {
    const { client } = await openShop({ fun: fn({ argTypes: { [name]: "string" }, handler: () => "ran" }) });
    for (const args of [{}, { [name]: {} }]) expect(outcome(await client.call("fun", args))).toBe("invalid_args");
  });

  it("as a key within a value, also to the cache and to hooks", async () => {
    const cached = fn({ cache: { ttlMs: 60_000 }, argTypes: { value: "any" }, handler: ({ value }) => value });
    const hooks = { beforeExecute: () => undefined, afterExecute: () => undefined };
    const { client } = await openShop({ echo, cached }, { hooks });
    for (const type of ["echo", "cached"]) {
      for (const value of [{}, { [name]: { admin: true } }]) {
        expect(JSON.stringify(outcome(await client.call(type, { value })))).toBe(JSON.stringify(value));
      }
    }
    expect({}).not.toHaveProperty("admin");
  });

  it("as a configured topic and event, and as a ref", async () => {
    const gateway = await startGateway({ socket: { topics: [name], events: [name] } });
    await startService(gateway, { functions: { echo } });
    const raw = await openRaw(gateway, { topic: name });

    const frame = await raw.ask(["1", name, name, name, request("echo", { value: 1 })]);
    expect([...frame.slice(2, 4), outcome(frame[4] as Response)]).toEqual([name, name, 1]);
    expect((await raw.next())[1]).toBe(name);
  });

  it("as a request id, user id, role and device id", async () => {
    const global = (["user_id", "device_id"] as const).map((key) => ({ key, maxRequests: 2, windowMs: 60_000 }));
    const { fun } = counted({ dedupe: { ttlMs: 60_000 }, checkPermission: { role: [name] } });
    const shop = await openShop({ fun }, { rateLimits: { global } });
    const client = await connect(shop, { params: { user_id: name, roles: name, device_id: name } });

    expect(await inTurn(3, () => client.call("fun", {}, { request_id: name }).then(outcome))).toEqual([
      1,
      1,
      "rate_limited",
    ]);
    expect(outcome(await shop.client.call("fun"))).toBe("permission_denied");
  });
});
