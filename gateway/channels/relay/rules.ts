import { randomUUID } from "node:crypto";
import { failures, ServiceError } from "../../../protocol/errors.js";
import type { Group, GroupMember } from "../../store/store.js";
import { refusal } from "./refusals.js";

// Who may do what in a group. Each rule returns the group as it is afterwards, or throws a refusal.

const TYPES = ["public", "private", "strict_private"] as const;

export const receives = ({ status }: GroupMember): boolean => status === "active" || status === "muted";

function recordOf(group: Group, userId: string): GroupMember | undefined {
  return group.members.find((member) => member.userId === userId);
}

export function memberOf(group: Group, userId: string): GroupMember {
  const member = recordOf(group, userId);
  if (!member || member.status === "muted_away") throw refusal("not_member");
  return member;
}

function acceptedMemberOf(group: Group, userId: string): GroupMember {
  const member = memberOf(group, userId);
  if (member.status === "pending") throw refusal("not_accepted");
  return member;
}

function changed(group: Group, member: GroupMember, changes: Partial<GroupMember>): Group {
  return { ...group, members: group.members.map((other) => (other === member ? { ...member, ...changes } : other)) };
}

function without(group: Group, member: GroupMember): Group {
  return { ...group, members: group.members.filter((other) => other !== member) };
}

function invalid(path: string, message: string): ServiceError {
  const { code, message: text, details } = failures.invalidArgs([{ path, message }]);
  return new ServiceError(code, text, { details });
}

export function existing(group: Group | undefined): Group {
  if (!group) throw refusal("group_not_found");
  return group;
}

export function assertAdmin(group: Group, userId: string): void {
  if (!memberOf(group, userId).admin) throw refusal("not_admin");
}

export function assertMaySend(group: Group, userId: string): void {
  if (acceptedMemberOf(group, userId).status === "muted") throw refusal("muted");
}

export function create(id: string, typeName: string, userId: string): Group {
  const type = TYPES.find((name) => name === typeName);
  if (id === "") throw invalid("group_id", "must not be empty");
  if (!type) throw invalid("group_type", `must be one of ${TYPES.join(", ")}`);
  return { nonce: randomUUID(), type, members: [{ userId, admin: true, status: "active", joinedAt: Date.now() }] };
}

/** A member who joins again keeps their standing. Those who left muted count towards `maxMembers`: they take room. */
export function join(group: Group, userId: string, maxMembers: number): Group {
  const known = recordOf(group, userId);
  const joinedAt = Date.now();
  if (known) return known.status === "muted_away" ? changed(group, known, { status: "muted", joinedAt }) : group;
  if (group.members.length >= maxMembers) throw refusal("group_full");
  const status = group.type === "public" ? "active" : "pending";
  return { ...group, members: [...group.members, { userId, admin: false, status, joinedAt }] };
}

/** The active member who came first succeeds an admin. With none left, nobody could send or accept, so it ends. */
export function leave(group: Group, userId: string): Group | undefined {
  const member = memberOf(group, userId);
  if (member.status === "muted") return changed(group, member, { status: "muted_away" });
  const rest = without(group, member);
  if (!member.admin) return rest;
  const heir = rest.members.find(({ status }) => status === "active");
  return heir && changed(rest, heir, { admin: true });
}

export function accept(group: Group, userId: string, targetId: string): Group {
  if (group.type === "public") throw refusal("wrong_group_type");
  if (group.type === "strict_private") assertAdmin(group, userId);
  else acceptedMemberOf(group, userId);
  const target = recordOf(group, targetId);
  if (!target || target.status === "muted_away") throw refusal("member_not_found");
  return target.status === "pending" ? changed(group, target, { status: "active" }) : group;
}

/** Were a pending member open to muting, unmuting would let them in. */
function mutable(group: Group, userId: string, targetId: string): GroupMember {
  if (group.type !== "strict_private") throw refusal("wrong_group_type");
  assertAdmin(group, userId);
  const target = recordOf(group, targetId);
  if (!target) throw refusal("member_not_found");
  if (target.status === "pending") throw refusal("member_pending");
  return target;
}

export function mute(group: Group, userId: string, targetId: string): Group {
  const target = mutable(group, userId, targetId);
  if (target.admin) throw refusal("member_is_admin");
  return target.status === "active" ? changed(group, target, { status: "muted" }) : group;
}

export function unmute(group: Group, userId: string, targetId: string): Group {
  const target = mutable(group, userId, targetId);
  if (target.status === "muted_away") return without(group, target);
  return target.status === "muted" ? changed(group, target, { status: "active" }) : group;
}

/** Anyone may look into a public group, since anyone may join it. Only the admin sees those who left muted. */
export function membersSeenBy(group: Group, userId: string): readonly GroupMember[] {
  const seesAll = group.type !== "public" && acceptedMemberOf(group, userId).admin;
  return seesAll ? group.members : group.members.filter(({ status }) => status !== "muted_away");
}

/** What a user is in a group, for an answer. */
export function statusOf(group: Group, userId: string): GroupMember["status"] | "left" {
  return recordOf(group, userId)?.status ?? "left";
}
