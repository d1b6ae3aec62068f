import type { Group, GroupTable } from "../store.js";

export const GROUP_TTL_MS = 86_400_000;

/** The users who are members of `group` and not of `other`. */
export function membersOnlyIn(group: Group | undefined, other: Group | undefined): string[] {
  const others = new Set(userIds(other));
  return userIds(group).filter((userId) => !others.has(userId));
}

function userIds(group: Group | undefined): string[] {
  return (group?.members ?? []).filter(({ status }) => status !== "muted_away").map(({ userId }) => userId);
}

export class MemoryGroups implements GroupTable {
  /** In the order in which they end. */
  readonly #groups = new Map<string, { group: Group; endsAt: number }>();
  readonly #groupsOfUser = new Map<string, number>();
  readonly #maxGroupsPerUser: number;

  constructor(maxGroupsPerUser: number) {
    this.#maxGroupsPerUser = maxGroupsPerUser;
  }

  read(id: string): Promise<Group | undefined> {
    return Promise.resolve(this.#live(id));
  }

  update(id: string, change: (group: Group | undefined) => Group | undefined): Promise<boolean> {
    return new Promise((resolve) => {
      const before = this.#live(id);
      const after = change(before);
      const fits = membersOnlyIn(after, before).every((userId) => this.#countOf(userId) < this.#maxGroupsPerUser);
      if (fits) this.#replace(id, before, after);
      resolve(fits);
    });
  }

  touch(id: string): void {
    this.#keep(id, this.#live(id));
  }

  #live(id: string): Group | undefined {
    const now = Date.now();
    for (const [oldest, { group, endsAt }] of this.#groups) {
      if (endsAt > now) break;
      this.#replace(oldest, group, undefined);
    }
    return this.#groups.get(id)?.group;
  }

  #replace(id: string, before: Group | undefined, after: Group | undefined): void {
    for (const userId of membersOnlyIn(after, before)) this.#count(userId, 1);
    for (const userId of membersOnlyIn(before, after)) this.#count(userId, -1);
    this.#keep(id, after);
  }

  #keep(id: string, group: Group | undefined): void {
    this.#groups.delete(id);
    if (group) this.#groups.set(id, { group, endsAt: Date.now() + GROUP_TTL_MS });
  }

  #countOf(userId: string): number {
    return this.#groupsOfUser.get(userId) ?? 0;
  }

  #count(userId: string, by: number): void {
    const count = this.#countOf(userId) + by;
    if (count > 0) this.#groupsOfUser.set(userId, count);
    else this.#groupsOfUser.delete(userId);
  }
}
