import { randomUUID } from "node:crypto";
import type { Member } from "../store.js";
import { Script } from "./script.js";
import type { Session } from "./session.js";

/** A gateway that has not announced itself for this long is dead. */
const LEASE_MS = 10_000;
/** After an outage every lease has run out. The others get this long to come back before they count as dead. */
const GRACE_MS = 4000;

/** Lua: whether a gateway holds a lease. */
export const IS_LIVE = `
  local function is_live(leases, gateway) return tonumber(redis.call("zscore", leases, gateway) or 0) > now end`;

const ANNOUNCE = new Script<[wasLive: 0 | 1, clusterId: string, members: string[], dead: string[]]>(`${IS_LIVE}
  local cluster, leases, gateways = unpack(KEYS)
  local gateway, member, proposed_id, notice, moved = unpack(ARGV)
  local was_live = is_live(leases, gateway)
  -- A Redis that is out of memory lets a script write once it has deleted.
  redis.call("hdel", gateways, gateway)
  redis.call("hset", gateways, gateway, member)
  redis.call("zadd", leases, now + ${LEASE_MS}, gateway)
  redis.call("set", cluster, proposed_id, "nx")
  if not was_live or moved == "true" then redis.call("publish", notice, gateway) end
  local live = redis.call("zrangebyscore", leases, now + 1, "+inf")
  local dead = redis.call("zrangebyscore", leases, "-inf", now, "limit", 0, 1)
  return { was_live and 1 or 0, redis.call("get", cluster), redis.call("hmget", gateways, unpack(live)), dead }`);

const LEAVE = new Script(`
  redis.call("zadd", KEYS[1], "xx", 0, ARGV[1])
  redis.call("publish", ARGV[2], ARGV[1])`);

export interface Announcement {
  /** Redis may lack what this gateway wrote before: it was out of reach, lost its data, or took us for dead. */
  readonly rejoined: boolean;
  /** A gateway whose leavings are still to be cleared away. */
  readonly dead: string | undefined;
}

/** This gateway's lease, and its view of the others'. */
export class Membership {
  /** Whether the last announcement reached Redis, on a connection that has been up since. */
  announced = false;
  /** Proposed again after a loss of Redis's data, so that the cluster keeps its id. */
  clusterId: string = randomUUID();
  describe = (): Omit<Member, "id"> => ({ url: null, sockets: 0, services: [] });
  readonly #session: Session;
  #others = new Map<string, Member>();
  #announcedUrl: string | null = null;
  #graceEndsAt = 0;

  constructor(session: Session) {
    this.#session = session;
    session.background.onChange(() => (this.announced = false));
  }

  get members(): Member[] {
    return [this.#self(), ...this.#others.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  has(gatewayId: string): boolean {
    return gatewayId === this.#session.gatewayId || this.#others.has(gatewayId);
  }

  async announce(): Promise<Announcement> {
    const { background, keys } = this.#session;
    const self = this.#self();
    const moved = self.url !== this.#announcedUrl;
    const args = [self.id, JSON.stringify(self), this.clusterId, keys.noticeChannel, String(moved)];
    try {
      const reply = await background.run(ANNOUNCE, [keys.cluster, keys.leases, keys.gateways], args);
      const [wasLive, clusterId, members, [dead]] = reply;
      const rejoined = !wasLive || !this.announced;
      if (rejoined && this.#others.size > 0) this.#graceEndsAt = performance.now() + GRACE_MS;
      this.#see(members);
      this.clusterId = clusterId;
      this.#announcedUrl = self.url;
      this.announced = background.up;
      return { rejoined, dead };
    } catch (error) {
      this.announced = false;
      throw error;
    }
  }

  async leave(): Promise<void> {
    const { background, keys, gatewayId } = this.#session;
    await background.run(LEAVE, [keys.leases], [gatewayId, keys.noticeChannel]);
  }

  #self(): Member {
    return { id: this.#session.gatewayId, ...this.describe() };
  }

  #see(members: readonly (string | null)[]): void {
    if (performance.now() > this.#graceEndsAt) this.#others = new Map();
    for (const text of members) {
      const member = text === null ? undefined : (JSON.parse(text) as Member);
      if (member && member.id !== this.#session.gatewayId) this.#others.set(member.id, member);
    }
  }
}
