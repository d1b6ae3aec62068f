import { ServiceError } from "../../../protocol/errors.js";

const MESSAGES = {
  group_not_found: "There is no such group",
  group_exists: "There is a group with this id already",
  group_full: "The group has reached limits.maxGroupMembers",
  too_many_groups: "You have reached limits.maxGroupsPerUser",
  not_member: "You are not a member of this group",
  not_accepted: "You have not been accepted into this group yet",
  not_admin: "Only the group's admin may do this",
  muted: "You are muted in this group",
  wrong_group_type: "A group of this type does not have this function",
  member_not_found: "That user is not a member of this group",
  member_pending: "That user has not been accepted into this group yet",
  member_is_admin: "The group's admin cannot be muted",
};

/** Why the relay says no. */
export function refusal(code: keyof typeof MESSAGES): ServiceError {
  return new ServiceError(code, MESSAGES[code]);
}
