import type { JsonText } from "../../protocol/json.js";
import type { Presence, PresenceTable, Watch } from "../store/store.js";
import type { Channel } from "./channel.js";
import type { Topics } from "./topics.js";

/** A small room hears of a change nearly at once. A large one waits longer, since each diff costs a frame a member. */
const mergeWindowMs = (members: number) => Math.min(10 + members / 4, 500);

/** Presences in the form that Phoenix clients read. It is built as text, so that any key is only a key. */
function encodePresences(presences: Iterable<Presence>): JsonText {
  const metasByKey = new Map<string, JsonText>();
  for (const { key, meta } of presences) {
    const metas = metasByKey.get(key);
    metasByKey.set(key, metas === undefined ? meta : `${metas},${meta}`);
  }
  return `{${[...metasByKey].map(([key, metas]) => `${JSON.stringify(key)}:{"metas":[${metas}]}`).join(",")}}`;
}

/**
 * What the rooms of one topic pattern share. Nobody declares that a pattern has presence, so it is learnt from use. A
 * client that rejoins an empty room needs the empty state, to drop those that it still lists.
 */
export interface RoomKind {
  hasPresence: boolean;
}

/** One topic's presence, as this gateway's clients see it. Changes that come close together go out as one diff. */
export class PresenceRoom {
  /** The channels that hold it open. */
  seats = 0;
  readonly watch: Watch;
  readonly #topic: string;
  readonly #kind: RoomKind;
  readonly #topics: Topics;
  /** What clients have been told, and what they have not, by id. */
  readonly #shown = new Map<string, Presence>();
  readonly #changes = new Map<string, Presence | undefined>();
  /** Joined, and yet to get the state. Under a pattern that never has presence, they never do. */
  readonly #newcomers = new Set<Channel>();
  #timer: NodeJS.Timeout | undefined;

  constructor(topic: string, kind: RoomKind, table: PresenceTable, topics: Topics) {
    this.#topic = topic;
    this.#kind = kind;
    this.#topics = topics;
    this.watch = table.watch(topic, (id, presence) => {
      kind.hasPresence = true;
      this.#changes.set(id, presence);
      this.#schedule();
    });
  }

  welcome(channel: Channel): void {
    this.#newcomers.add(channel);
    if (this.#kind.hasPresence) this.#schedule();
  }

  forget(channel: Channel): void {
    this.#newcomers.delete(channel);
  }

  close(): void {
    this.watch.stop();
    clearTimeout(this.#timer);
  }

  #schedule(): void {
    this.#timer ??= setTimeout(() => this.#flush(), mergeWindowMs(this.seats));
  }

  #flush(): void {
    this.#timer = undefined;
    const joins: Presence[] = [];
    const leaves: Presence[] = [];
    for (const [id, presence] of this.#changes) {
      const before = this.#shown.get(id);
      if (before?.meta === presence?.meta) continue;
      if (before) leaves.push(before);
      if (presence) joins.push(presence);
      if (presence) this.#shown.set(id, presence);
      else this.#shown.delete(id);
    }
    this.#changes.clear();

    // Clients keep a diff that comes before their state, and apply it after. That does no harm: metas go by ref.
    if (joins.length + leaves.length > 0) {
      const data = `{"joins":${encodePresences(joins)},"leaves":${encodePresences(leaves)}}`;
      this.#topics.deliver(this.#topic, { event: "presence_diff", binary: false, data });
    }
    if (this.#newcomers.size === 0) return;
    const state = encodePresences(this.#shown.values());
    for (const channel of this.#newcomers) channel.push('"presence_state"', state);
    this.#newcomers.clear();
  }
}
