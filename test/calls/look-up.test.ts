import { fn, type Defaults } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { counted, echo, openShop, outcome } from "../support/shop.js";

const versioned = (version: string, more: Defaults = {}) => fn({ ...more, version, handler: () => version });

describe("versions", () => {
  it.each([
    [undefined, "1.10.0"],
    [null, "1.10.0"],
    ["0.0.0", "1.10.0"],
    ["1.9.0", "1.9.0"],
    ["1.10.0-rc.1", "1.10.0-rc.1"],
    ["2.0.0", "disabled"],
    ["3.0.0", "disabled"],
    ["1.9", "unknown_function"],
  ])("a request for %s gets %s", async (version, expected) => {
    const fun = [
      ...["1.9.0", "1.10.0", "1.10.0-rc.1", "3.0.0"].map((each) => versioned(each)),
      versioned("2.0.0", { disabled: true }),
    ];
    const { client } = await openShop(
      { fun },
      { disabled: [{ service: "shop", requestType: "fun", version: "3.0.0" }] },
    );
    expect(outcome(await client.call("fun", {}, { version }))).toBe(expected);
  });

  it("go to the nodes that declare them, and the highest is the highest that is live", async () => {
    const { client, ...gateway } = await openShop({ fun: versioned("1.0.0") });
    const canary = await startService(gateway, { nodeId: "canary", functions: { fun: versioned("2.0.0") } });
    expect(outcome(await client.call("fun"))).toBe("2.0.0");
    expect(outcome(await client.call("fun", {}, { version: "1.0.0" }))).toBe("1.0.0");

    await canary.close();
    expect(outcome(await client.call("fun"))).toBe("1.0.0");
  });

  it("are all off when the gateway's `disabled` names none", async () => {
    const fun = [versioned("1.0.0"), versioned("2.0.0")];
    const { client } = await openShop({ fun }, { disabled: [{ service: "shop", requestType: "fun" }] });
    for (const version of [null, "1.0.0"]) expect(outcome(await client.call("fun", {}, { version }))).toBe("disabled");
  });
});

it("needs `service` only while two services have the request type", async () => {
  const { client, ...gateway } = await openShop({ name: fn({ handler: () => "shop" }) });
  expect(outcome(await client.call("name"))).toBe("shop");

  const bank = await startService(gateway, { name: "bank", functions: { name: fn({ handler: () => "bank" }) } });
  const { reply, final } = client.send("name");
  expect(await reply).toEqual({ status: "error", response: expect.stringContaining("service") });
  expect(outcome(await final)).toBe("invalid_request");
  expect(outcome(await client.call("name", {}, { service: "bank" }))).toBe("bank");

  await bank.update({ functions: { echo } });
  expect(outcome(await client.call("name"))).toBe("shop");
});

describe("checkPermission", () => {
  const CALLERS = { anonymous: {}, ann: { user_id: "ann" }, bob: { user_id: "bob", roles: "guest,staff" } };

  it.each<[Defaults["checkPermission"], string[]]>([
    [false, ["anonymous", "ann", "bob"]],
    ["any_authenticated", ["ann", "bob"]],
    [{ arg: "owner" }, ["ann"]],
    [{ role: ["admin", "staff"] }, ["bob"]],
  ])("%j lets in %j, whoever the payload claims to be", async (checkPermission, allowed) => {
    const ran: string[] = [];
    const fun = fn({
      checkPermission,
      argTypes: { owner: "string" },
      handler: (_, { userId }) => void ran.push(userId ?? "anonymous"),
    });
    const shop = await openShop({ fun });
    const claims = { user_id: "ann", user_roles: ["admin"] } as object;

    for (const [name, params] of Object.entries(CALLERS)) {
      const response = await (await connect(shop, { params })).call("fun", { owner: "ann" }, claims);
      expect(response.code, name).toBe(allowed.includes(name) ? undefined : "permission_denied");
    }
    expect(ran).toEqual(allowed);
  });

  it("{arg} does not take a null argument for an anonymous caller's id", async () => {
    const fun = fn({
      checkPermission: { arg: "owner" },
      argTypes: { owner: { type: "string", allowNil: true } },
      handler: () => 1,
    });
    const client = await connect(await openShop({ fun }));
    expect(outcome(await client.call("fun", { owner: null }))).toBe("permission_denied");
  });

  it("comes before the rate limit, which comes before the arguments", async () => {
    const staff = counted({ checkPermission: { role: ["staff"] } }).fun;
    const { client } = await openShop(
      { staff, echo },
      { rateLimits: { global: [{ key: "user_id", maxRequests: 1, windowMs: 60_000 }] } },
    );
    const codes = [];
    for (const name of ["staff", "echo", "echo", "staff"]) codes.push(outcome(await client.call(name, { wrong: 1 })));
    expect(codes).toEqual(["permission_denied", "invalid_args", "rate_limited", "permission_denied"]);
  });
});
