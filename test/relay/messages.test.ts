import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { makeService } from "../support/gateway.js";
import { Caller, CLIENTS, join } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { openTab, startGroup, startRelay, Tab } from "./support.js";

const HOUR_MS = 3_600_000;
const SUCCESS = { request_id: "m1", success: true, error: null, async: false, has_more: false, can_retry: false };
const request = (request_type: string, args: object = {}) => ({
  ...{ service: "relay", request_type, request_id: request_type },
  args: { group_id: "g", ...args },
});

describe("a message", () => {
  it.each(CLIENTS)("is answered, then relayed to all, with phoenix $version over $transport", async (client) => {
    const gateway = await startRelay();
    const [ann, bob] = [await openTab(gateway, "ann", client), await openTab(gateway, "bob", client)];
    await ann.call("create_group", { group_type: "public" });
    await bob.call("join_group");
    const message = { text: "héllo\n🐦" };
    await ann.client.call("relay_msg", { group_id: "g", message }, { request_id: "m1" });
    await Promise.all([ann.heard(), bob.heard()]);

    const timestamp = expect.stringMatching(/^\d{4}-.+Z$/);
    const copy = { ...SUCCESS, relay: true, result: { group_id: "g", from_user_id: "ann", message, timestamp } };
    const answer = { ...SUCCESS, result: { status: "relayed", recipients_count: 2 } };
    expect(ann.client.responses.slice(1)).toEqual([answer, copy]);
    expect(bob.client.responses.slice(1)).toEqual([copy]);
  });

  it.each([
    ["a slow afterExecute", { hooks: { afterExecute: () => nextTurn(undefined) } }],
    ["socket.ordered", { socket: { ordered: true } }],
  ])("follows its sender's answer and earlier calls, under %s", async (_, options) => {
    const ann = await openTab(await startRelay(options), "ann");
    void ann.call("create_group", { group_type: "public" });
    await Promise.all([1, 2, 3].map((n) => ann.say(n)));

    expect(await ann.heard()).toEqual([1, 2, 3]);
    const order = ann.client.responses.map(({ request_id, relay }) => `${request_id}${relay ? " copy" : ""}`);
    expect(order).toEqual(["r1", "r2", "r2 copy", "r3", "r3 copy", "r4", "r4 copy"]);
  });

  it("goes once to each channel that joined, and to no other of the member's", async () => {
    const { admin, member, tab } = await startGroup("public");
    const [joined, idle] = [await tab("member"), await tab("member")];
    await joined.call("join_group");
    await joined.call("join_group");
    await admin.say("hi");

    expect(await Promise.all([member.heard(), joined.heard(), idle.heard()])).toEqual([["hi"], ["hi"], []]);
  });

  it("goes to no tab of a member who left", async () => {
    const { admin, member, tab } = await startGroup("public");
    await (await tab("member")).call("leave_group");
    await admin.say("hi");

    expect(await member.heard()).toEqual([]);
  });

  it("of a new group does not reach those who listened to an earlier one of its id", async () => {
    const { admin, member, outsider, tab } = await startGroup("public");
    await admin.call("delete_group");
    await outsider.call("create_group", { group_type: "public" });
    const again = await tab("member");
    await again.call("join_group");
    await outsider.say("hi");

    expect(await Promise.all([admin.heard(), member.heard(), again.heard()])).toEqual([[], [], ["hi"]]);
  });

  it("arrives though its sender leaves right behind it", async () => {
    const { gateway, admin } = await startGroup("public");
    const raw = await openRaw(gateway, { query: "vsn=2.0.0&user_id=member", topic: "api:lobby" });
    raw.connection?.cork();
    for (const message of [1, 2]) raw.send(["1", "2", "api:lobby", "api", request("relay_msg", { message })]);
    raw.send(["1", "3", "api:lobby", "phx_leave", {}]);
    raw.connection?.uncork();

    await expect.poll(() => admin.messages).toEqual([1, 2]);
  });

  it("comes on the event that the group was joined by", async () => {
    const { gateway, admin } = await startGroup("public");
    const raw = await openRaw(gateway, { query: "vsn=2.0.0&user_id=ann", topic: "api:other" });
    await raw.ask(["1", "2", "api:other", "phoenix_gen_api", request("join_group")]);
    await raw.next();
    await admin.say("hi");

    expect(await raw.next()).toMatchObject(["1", null, "api:other", "phoenix_gen_api", { relay: true }]);
  });

  it("may come from the app's own code", async () => {
    const { gateway, member } = await startGroup("private");
    const response = await gateway.gateway.execute(request("relay_msg", { message: "hi" }), { userId: "admin" });

    expect(response.result).toEqual({ status: "relayed", recipients_count: 2 });
    expect(await member.heard()).toEqual(["hi"]);
  });
});

describe("the relay", () => {
  it("is listed among the services, and keeps its name to itself", async () => {
    const { gateway, controlUrl, admin } = await startRelay();
    const taken = 'the name "relay" is taken by relay.service';

    await expect(makeService({ name: "relay" }).connect({ gateways: [controlUrl] })).rejects.toThrow(taken);
    await expect(gateway.mount(makeService({ name: "relay" }))).rejects.toThrow(taken);
    const { services } = await admin<{ services: { functions: unknown[] }[] }>("/admin/cache_status");
    expect(services).toMatchObject([{ service: "relay", source: "local" }]);
    expect(services[0]?.functions).toHaveLength(9);
  });

  it("refuses the anonymous, and keeps to rate limits", async () => {
    const limit = {
      service: "relay",
      requestType: "relay_msg",
      key: "user_id",
      maxRequests: 1,
      windowMs: 60_000,
    } as const;
    const { gateway, admin } = await startGroup("public", { rateLimits: { api: [limit] } });

    expect((await gateway.gateway.execute(request("join_group"))).code).toBe("permission_denied");
    expect([await admin.say(1), await admin.say(2)]).toEqual(["relayed", "rate_limited"]);
  });

  it.each([
    ["create_group", { group_type: "public" }, "group_exists", "already"],
    ["create_group", { group_id: "h", group_type: "secret" }, "invalid_args", "must be one of public, private"],
    ["create_group", { group_id: "", group_type: "public" }, "invalid_args", '"group_id" must not be empty'],
    ["create_group", { group_id: "x".repeat(256), group_type: "public" }, "invalid_args", "255"],
    ["relay_msg", {}, "invalid_args", "message"],
    ["join_group", { group_id: "constructor" }, "group_not_found", "no such group"],
  ])("refuses %s, case %#, and says why", async (requestType, args, code, text) => {
    const { outsider } = await startGroup("public");

    expect(await outsider.call(requestType, args)).toMatchObject({ code, error: expect.stringContaining(text) });
  });

  it("holds a group to maxGroupMembers, and a user to maxGroupsPerUser", async () => {
    const { admin, member, outsider } = await startGroup("public", {
      limits: { maxGroupMembers: 3, maxGroupsPerUser: 1 },
    });
    const second = { group_id: "__proto__", group_type: "public" };
    expect(await outsider.status("join_group")).toBe("group_full");
    expect(await member.status("join_group")).toBe("active");
    expect(await member.status("create_group", second)).toBe("too_many_groups");
    await member.call("leave_group");

    expect(await outsider.status("join_group")).toBe("active");
    expect(await member.status("create_group", second)).toBe("active");
    expect(await admin.status("join_group", { group_id: second.group_id })).toBe("too_many_groups");
  });

  it("ends a group a day after anybody was last connected", async () => {
    const ann = await openTab(await startRelay(), "ann");
    // Only the relay's own timer starts from here on.
    vi.useFakeTimers({ toFake: ["Date", "setInterval", "clearInterval"] });
    onTestFinished(() => void vi.useRealTimers());
    await ann.call("create_group", { group_type: "public" });
    vi.advanceTimersByTime(72.9 * HOUR_MS);
    ann.client.channel.leave();
    const channel = await join(ann.client.socket, "api:other");
    const later = new Tab(new Caller(ann.client.socket, channel));
    expect(vi.getTimerCount()).toBe(0);

    vi.advanceTimersByTime(23.9 * HOUR_MS);
    expect((await later.call("group_info")).success).toBe(true);
    vi.advanceTimersByTime(0.2 * HOUR_MS);
    expect(await later.status("group_info")).toBe("group_not_found");
  });
});
