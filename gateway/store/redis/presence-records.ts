import type { Presence } from "../store.js";
import { escapeName, unescapeName } from "./keys.js";
import { IS_LIVE } from "./membership.js";
import { Script } from "./script.js";
import type { Session } from "./session.js";

const TOPICS_PER_SWEEP = 1000;

/** A topic's hash has a field for each entry: its gateway's id, a space, and its own id. */
const CLEAR = `
  local function clear(hash, gateway)
    for _, field in ipairs(redis.call("hkeys", hash)) do
      if string.sub(field, 1, #gateway + 1) == gateway .. " " then redis.call("hdel", hash, field) end
    end
  end`;

/** Takes fields and values in turn at the end. An empty value is a removal. */
const WRITE = new Script<0 | 1>(`${IS_LIVE}${CLEAR}
  local leases, hash, topics = unpack(KEYS)
  local gateway, topic, whole, emptied, channel, update = unpack(ARGV, 1, 6)
  if not is_live(leases, gateway) then return 0 end
  redis.call(emptied == "true" and "srem" or "sadd", topics, topic)
  if whole == "true" then clear(hash, gateway) end
  for i = 7, #ARGV, 2 do
    local field = gateway .. " " .. ARGV[i]
    if ARGV[i + 1] == "" then redis.call("hdel", hash, field) else redis.call("hset", hash, field, ARGV[i + 1]) end
  end
  redis.call("publish", channel, update)
  return 1`);

const READ = new Script<[live: string[], fieldsAndValues: string[]]>(`
  return { redis.call("zrangebyscore", KEYS[1], now + 1, "+inf"), redis.call("hgetall", KEYS[2]) }`);

const SWEEP = new Script(`${IS_LIVE}${CLEAR}
  local leases, gateways, topics = unpack(KEYS)
  local gateway, prefix = unpack(ARGV)
  if is_live(leases, gateway) then return end
  for _, topic in ipairs(redis.call("spop", topics, ${TOPICS_PER_SWEEP})) do clear(prefix .. topic, gateway) end
  if redis.call("exists", topics) == 1 then return end
  redis.call("zrem", leases, gateway)
  redis.call("hdel", gateways, gateway)`);

/** What one gateway says of its entries in one topic. `null` is a removal. */
export interface PresenceUpdate {
  readonly gateway: string;
  /** These are all of its entries: any other is gone. */
  readonly whole: boolean;
  readonly entries: [id: string, presence: Presence | null][];
}

/** How presence is written to Redis and read from it. */
export class PresenceRecords {
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  channel(topic: string): string {
    return this.#session.keys.presenceChannel + escapeName(topic);
  }

  /** Stores the update and publishes it. Resolves with false, having done neither, if its gateway counts as dead. */
  async write(topic: string, update: PresenceUpdate, emptied: boolean): Promise<boolean> {
    const { background, keys } = this.#session;
    const { gateway, whole, entries } = update;
    const name = escapeName(topic);
    const head = [gateway, name, String(whole), String(emptied), this.channel(topic), JSON.stringify(update)];
    const fields = entries.flatMap(([id, presence]) => [escapeName(id), presence ? JSON.stringify(presence) : ""]);
    const touched = [keys.leases, keys.presence + name, keys.presenceTopics + gateway];
    return (await background.run(WRITE, touched, head.concat(fields))) === 1;
  }

  /** A whole update for each live gateway. */
  async read(topic: string): Promise<PresenceUpdate[]> {
    const { background, keys } = this.#session;
    const [live, hash] = await background.run(READ, [keys.leases, keys.presence + escapeName(topic)]);
    const updates = new Map(
      live.map((gateway): [string, PresenceUpdate] => [gateway, { gateway, whole: true, entries: [] }]),
    );
    for (let i = 0; i < hash.length; i += 2) {
      const [field = "", value = ""] = hash.slice(i, i + 2);
      const space = field.indexOf(" ");
      const entries = updates.get(field.slice(0, space))?.entries;
      entries?.push([unescapeName(field.slice(space + 1)), JSON.parse(value) as Presence]);
    }
    return [...updates.values()];
  }

  /** The topics in which Redis has entries of this gateway. */
  async *ownTopics(): AsyncGenerator<string> {
    const { background, keys, gatewayId } = this.#session;
    let cursor = "0";
    do {
      const page = await background.ask((client) =>
        client.sscan(keys.presenceTopics + gatewayId, cursor, "COUNT", 1000),
      );
      yield* page[1].map(unescapeName);
      cursor = page[0];
    } while (cursor !== "0");
  }

  /** Deletes a part of what a dead gateway left, and with the last part its lease. Readers ignore it all already. */
  async sweep(gateway: string): Promise<void> {
    const { background, keys } = this.#session;
    await background.run(SWEEP, [keys.leases, keys.gateways, keys.presenceTopics + gateway], [gateway, keys.presence]);
  }
}
