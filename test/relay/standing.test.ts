import { describe, expect, it } from "vitest";
import { GROUP_TYPES, startGroup, type Tab } from "./support.js";

const ROLES = ["outsider", "joiner", "member", "admin"] as const;

async function membersOf(tab: Tab): Promise<string[]> {
  const { result } = await tab.call("group_info");
  const { members } = result as { members: { user_id: string; status: string; admin: boolean }[] };
  return members.map(({ user_id, status, admin }) => `${user_id} ${status}${admin ? " admin" : ""}`);
}

describe("who may do what", () => {
  const NO_SUCH = Array<string>(4).fill("wrong_group_type");
  const adminOnly = (outcome: string) => ["not_member", "not_admin", "not_admin", outcome];
  const acceptedOnly = (outcome?: string) => ["not_member", "not_accepted", outcome, outcome];
  const [joiner, member, message] = [{ user_id: "joiner" }, { user_id: "member" }, { message: "hi" }];

  // Each row has the outcome for an outsider, a joiner, an active member and the admin.
  it.each([
    ["public", "join_group", {}, ["active", "active", "active", "active"]],
    ["private", "join_group", {}, ["pending", "pending", "active", "active"]],
    ["strict_private", "join_group", {}, ["pending", "pending", "active", "active"]],
    ["public", "accept_member", joiner, NO_SUCH],
    ["private", "accept_member", joiner, acceptedOnly("active")],
    ["strict_private", "accept_member", joiner, adminOnly("active")],
    ["public", "mute_member", member, NO_SUCH],
    ["private", "mute_member", member, NO_SUCH],
    ["strict_private", "mute_member", member, adminOnly("muted")],
    ["public", "unmute_member", member, NO_SUCH],
    ["private", "unmute_member", member, NO_SUCH],
    ["strict_private", "unmute_member", member, adminOnly("active")],
    ["public", "relay_msg", message, ["not_member", "relayed", "relayed", "relayed"]],
    ["private", "relay_msg", message, acceptedOnly("relayed")],
    ["strict_private", "relay_msg", message, acceptedOnly("relayed")],
    ["public", "group_info", {}, [undefined, undefined, undefined, undefined]],
    ["private", "group_info", {}, acceptedOnly()],
    ["strict_private", "group_info", {}, acceptedOnly()],
    ...GROUP_TYPES.map((type) => [type, "delete_group", {}, adminOnly("deleted")] as const),
    ...GROUP_TYPES.map((type) => [type, "leave_group", {}, ["not_member", "left", "left", "left"]] as const),
  ] as const)("in a %s group: %s", async (type, requestType, args, expected) => {
    const group = await startGroup(type);
    const outcomes = [];
    for (const role of ROLES) outcomes.push(await group[role].status(requestType, args));

    expect(outcomes).toEqual(expected);
  });
});

describe.each(["private", "strict_private"] as const)("a joiner of a %s group", (type) => {
  it("hears nothing until accepted, and then needs no second join", async () => {
    const { admin, joiner } = await startGroup(type);
    expect((await admin.call("relay_msg", { message: "before" })).result).toMatchObject({ recipients_count: 2 });
    await admin.call("accept_member", { user_id: "joiner" });
    expect((await admin.call("relay_msg", { message: "after" })).result).toMatchObject({ recipients_count: 3 });

    expect(await joiner.heard()).toEqual(["after"]);
  });

  it("must be accepted anew after leaving", async () => {
    const { member } = await startGroup(type);
    await member.call("leave_group");

    expect(await member.status("join_group")).toBe("pending");
  });

  it("cannot be accepted without having asked", async () => {
    const { admin } = await startGroup(type);

    expect(await admin.status("accept_member", { user_id: "outsider" })).toBe("member_not_found");
  });
});

describe("a muted member", () => {
  async function startMuted() {
    const group = await startGroup("strict_private");
    await group.admin.call("mute_member", { user_id: "member" });
    return group;
  }

  it("receives but cannot send, until unmuted", async () => {
    const { admin, member } = await startMuted();
    expect(await member.say("unheard")).toBe("muted");
    await admin.say("quiet now");
    await admin.call("unmute_member", { user_id: "member" });
    await member.say("thanks");

    expect(await member.heard()).toEqual(["quiet now", "thanks"]);
    expect(await admin.heard()).toEqual(["quiet now", "thanks"]);
  });

  it("stays muted through a new connection, a leave and a rejoin, and an accept", async () => {
    const { admin, member, tab } = await startMuted();
    expect(await (await tab("member")).status("join_group")).toBe("muted");
    await member.call("leave_group");
    await admin.say("while away");
    expect(await member.say("from outside")).toBe("not_member");
    expect(await member.status("join_group")).toBe("muted");
    expect(await admin.status("accept_member", { user_id: "member" })).toBe("muted");

    expect(await member.say("back")).toBe("muted");
    expect(await member.heard()).toEqual([]);
  });

  it("who has left is seen by the admin alone, and is forgotten when unmuted", async () => {
    const { admin, member, joiner } = await startMuted();
    await admin.call("accept_member", { user_id: "joiner" });
    await member.call("leave_group");
    expect(await membersOf(admin)).toEqual(["admin active admin", "member muted_away", "joiner active"]);
    expect(await membersOf(joiner)).toEqual(["admin active admin", "joiner active"]);

    expect(await admin.status("unmute_member", { user_id: "member" })).toBe("left");
    expect(await member.status("join_group")).toBe("pending");
  });

  it.each([
    ["mute_member", "admin", "member_is_admin"],
    ["mute_member", "joiner", "member_pending"],
    ["unmute_member", "joiner", "member_pending"],
    ["mute_member", "outsider", "member_not_found"],
  ])("cannot come of %s on the %s", async (requestType, user_id, code) => {
    const { admin } = await startGroup("strict_private");

    expect(await admin.status(requestType, { user_id })).toBe(code);
  });
});

describe("when the admin leaves", () => {
  it("the active member who came first takes over", async () => {
    const { admin, member } = await startGroup("public");
    await admin.call("leave_group");
    await admin.call("join_group");

    expect(await membersOf(member)).toEqual(["member active admin", "joiner active", "admin active"]);
  });

  it("a group with only muted and pending members ends", async () => {
    const { admin, member } = await startGroup("strict_private");
    await admin.call("mute_member", { user_id: "member" });
    await admin.call("leave_group");

    expect(await member.status("group_info")).toBe("group_not_found");
  });
});
