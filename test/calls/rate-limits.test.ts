import { describe, expect, it } from "vitest";
import { connect, type Caller } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { startService } from "../support/gateway.js";
import { atOnce, counted, inTurn, openShop } from "../support/shop.js";
import { LOBBY, request } from "../wire/frames.js";

const { fun } = counted();
const rule = (maxRequests: number, windowMs = 60_000) => ({ key: "user_id" as const, maxRequests, windowMs });
const passes = async (client: Caller, name = "fun", more = {}) => (await client.call(name, {}, more)).success;

interface Who {
  user?: string;
  device?: string;
  label?: string;
  address?: string;
}

describe("a limit", () => {
  it.each<["user_id" | "device_id" | "ip_address", "share" | "do not share", Who, Who]>([
    ["user_id", "share", { user: "a" }, { user: "a", address: "192.0.2.2" }],
    ["user_id", "do not share", { user: "a" }, { user: "b" }],
    ["user_id", "share", {}, {}],
    ["user_id", "do not share", {}, { address: "192.0.2.2" }],
    ["user_id", "do not share", {}, { user: "192.0.2.1" }],
    ["ip_address", "share", { user: "a" }, { user: "b" }],
    ["ip_address", "do not share", { user: "a" }, { user: "a", address: "192.0.2.2" }],
    ["device_id", "share", { user: "a", device: "d" }, { user: "a", device: "d", label: "e" }],
    ["device_id", "do not share", { user: "a", device: "d" }, { user: "a", device: "e" }],
    ["device_id", "share", { user: "a" }, { user: "b" }],
    ["device_id", "share", { user: "a", label: "d" }, { user: "a", label: "e", address: "192.0.2.2" }],
    ["device_id", "share", { label: "d" }, { label: "e" }],
    ["device_id", "do not share", { user: "a", device: "d" }, { user: "b", label: "d" }],
    ["device_id", "do not share", { label: "d" }, { label: "d", address: "192.0.2.2" }],
  ])("by %s: these %s a count: %j and %j", async (key, verdict, ...callers) => {
    const shop = await openShop({ fun }, { trustProxy: true, rateLimits: { global: [{ ...rule(1), key }] } });
    const answers = [];
    for (const { user, device, label, address = "192.0.2.1" } of callers) {
      const query = `vsn=2.0.0${user ? `&user_id=${user}` : ""}${device ? `&device_id=${device}` : ""}`;
      const raw = await openRaw(shop, { topic: LOBBY, query, headers: { "x-forwarded-for": address } });
      answers.push((await raw.ask(["1", "2", LOBBY, "api", { ...request("fun"), device_id: label }]))[4]);
    }
    expect(answers).toMatchObject([
      { success: true },
      verdict === "share" ? { code: "rate_limited" } : { success: true },
    ]);
  });

  it("that is global counts all functions together, exactly, also in a burst", async () => {
    const { client } = await openShop({ one: fun, other: fun }, { rateLimits: { global: [rule(50)] } });
    const passed = await atOnce(80, (n) => passes(client, n % 2 ? "one" : "other"));
    expect(passed.filter(Boolean)).toHaveLength(50);
  });

  it("of one function counts all its versions, with or without `service`, and nothing else", async () => {
    const versions = ["1.0.0", "2.0.0"].map((version) => counted({ version }).fun);
    const api = [{ service: "shop", requestType: "fun", ...rule(2) }];
    const { client, ...gateway } = await openShop({ fun: versions, other: fun }, { rateLimits: { api } });
    const requests = [{ version: "1.0.0" }, { service: "shop" }, {}];
    expect(await inTurn(3, (n) => passes(client, "fun", requests[n]))).toEqual([true, true, false]);

    await startService(gateway, { name: "bank", functions: { fun } });
    expect([await passes(client, "other"), await passes(client, "fun", { service: "bank" })]).toEqual([true, true]);
  });

  it("holds beside another of the same key and window", async () => {
    const shop = await openShop({ fun }, { rateLimits: { global: [rule(5), rule(3)] } });
    const client = await connect(shop);
    expect(await inTurn(4, () => passes(client))).toEqual([true, true, true, false]);
  });

  it("may have a window of a month", async () => {
    const { client } = await openShop({ fun }, { rateLimits: { global: [rule(1, 30 * 86_400_000)] } });
    expect(await passes(client)).toBe(true);
    expect((await client.call("fun")).retry_after_ms).toBeGreaterThan(29 * 86_400_000);
  });

  it("lets calls in again when its window ends, however many it refused", async () => {
    const { client } = await openShop({ fun }, { rateLimits: { global: [rule(1, 200)] } });
    await expect.poll(() => passes(client)).toBe(false);
    await expect.poll(() => passes(client)).toBe(true);
  });
});
