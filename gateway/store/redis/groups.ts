import { randomUUID } from "node:crypto";
import { GROUP_TTL_MS, membersOnlyIn } from "../memory/groups.js";
import type { Group, GroupTable } from "../store.js";
import { escapeName } from "./keys.js";
import { Revisions } from "./revisions.js";
import { Script, type Argument } from "./script.js";
import type { Session } from "./session.js";

/** Lists of users are one text, with a line for each. */
const PRELUDE = `
  local ends, counts = unpack(KEYS)
  local prefix, id = ARGV[1], ARGV[2]
  local function each(users) return string.gmatch(users or "", "([^\\n]*)\\n") end
  local function count(users, by)
    for user in each(users) do
      if redis.call("hincrby", counts, user, by) <= 0 then redis.call("hdel", counts, user) end
    end
  end
  local function delete(group)
    redis.call("zrem", ends, group)
    count(redis.call("hget", prefix .. group, "users"), -1)
    redis.call("del", prefix .. group)
  end
  if tonumber(redis.call("zscore", ends, id) or now) < now then delete(id) end`;

/** A key that expired would leave its users' counts behind, so each read clears away some groups that have ended. */
const READ = new Script<[revision: string | null, group: string | null]>(`${PRELUDE}
  for _, ended in ipairs(redis.call("zrangebyscore", ends, "-inf", now, "limit", 0, 10)) do delete(ended) end
  return redis.call("hmget", prefix .. id, "revision", "group")`);

const WRITE = new Script<"written" | "stale" | "full">(`${PRELUDE}
  local expected, revision, group, users, joiners, leavers, max_groups = unpack(ARGV, 3)
  if (redis.call("hget", prefix .. id, "revision") or "") ~= expected then return "stale" end
  if group == "" then
    delete(id)
    return "written"
  end
  for user in each(joiners) do
    if tonumber(redis.call("hget", counts, user) or 0) >= tonumber(max_groups) then return "full" end
  end
  redis.call("hset", prefix .. id, "revision", revision, "group", group, "users", users)
  redis.call("zadd", ends, now + ${GROUP_TTL_MS}, id)
  count(joiners, 1)
  count(leavers, -1)
  return "written"`);

const TOUCH = new Script(`${PRELUDE}
  redis.call("zadd", ends, "xx", now + ${GROUP_TTL_MS}, id)`);

const lines = (userIds: readonly string[]) => userIds.map((userId) => `${escapeName(userId)}\n`).join("");

export class RedisGroups implements GroupTable {
  readonly #revisions = new Revisions();
  readonly #session: Session;
  readonly #maxGroupsPerUser: number;

  constructor(session: Session, maxGroupsPerUser: number) {
    this.#session = session;
    this.#maxGroupsPerUser = maxGroupsPerUser;
  }

  async read(id: string): Promise<Group | undefined> {
    return (await this.#read(id)).group;
  }

  update(id: string, change: (group: Group | undefined) => Group | undefined): Promise<boolean> {
    return this.#revisions.change(id, async () => {
      const { revision, group: before } = await this.#read(id);
      const after = change(before);
      const result = await this.#run(WRITE, id, [
        revision,
        randomUUID(),
        after ? JSON.stringify(after) : "",
        lines(membersOnlyIn(after, undefined)),
        lines(membersOnlyIn(after, before)),
        lines(membersOnlyIn(before, after)),
        this.#maxGroupsPerUser,
      ]);
      return result === "stale" ? undefined : result === "written";
    });
  }

  touch(id: string): void {
    this.#run(TOUCH, id, [], this.#session.background).catch(() => undefined);
  }

  async #read(id: string): Promise<{ revision: string; group: Group | undefined }> {
    const [revision, text] = await this.#run(READ, id, []);
    return { revision: revision ?? "", group: text === null ? undefined : (JSON.parse(text) as Group) };
  }

  #run<Reply>(script: Script<Reply>, id: string, args: Argument[], connection = this.#session.calls): Promise<Reply> {
    const { keys } = this.#session;
    return connection.run(script, [keys.groupEnds, keys.groupCounts], [keys.group, escapeName(id), ...args]);
  }
}
