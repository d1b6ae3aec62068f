import type { Presence, PresenceListener, PresenceTable, Watch } from "../store.js";
import { inBatches } from "./in-batches.js";
import { OwnPresence } from "./own-presence.js";
import { PresenceRecords, type PresenceUpdate } from "./presence-records.js";
import { RemotePresence } from "./remote-presence.js";
import type { Session } from "./session.js";
import type { Subscriptions } from "./subscriptions.js";

interface Watcher {
  readonly topic: string;
  readonly listener: PresenceListener;
  /** While the topic is being read, the updates heard meanwhile: the answer may be older than they are. */
  heard: PresenceUpdate[] | undefined;
}

/** A watcher subscribes to its topic, reads it, and from then on follows the updates. After a gap it reads again. */
export class RedisPresence implements PresenceTable {
  readonly records: PresenceRecords;
  readonly own: OwnPresence;
  readonly remote = new RemotePresence((topic, id, presence) => this.#watchers.get(topic)?.listener(id, presence));
  readonly #session: Session;
  readonly #subscriptions: Subscriptions;
  readonly #watchers = new Map<string, Watcher>();
  /** Those whose topic is still to be read. */
  readonly #behind = new Set<Watcher>();

  constructor(session: Session, subscriptions: Subscriptions) {
    this.#session = session;
    this.#subscriptions = subscriptions;
    this.records = new PresenceRecords(session);
    this.own = new OwnPresence(session.gatewayId, this.records);
  }

  put(topic: string, id: string, presence: Presence | undefined): void {
    if (this.own.set(topic, id, presence)) this.#watchers.get(topic)?.listener(id, presence);
  }

  remove(topic: string, id: string): void {
    this.put(topic, id, undefined);
  }

  watch(topic: string, listener: PresenceListener): Watch {
    const watcher: Watcher = { topic, listener, heard: undefined };
    this.#watchers.set(topic, watcher);
    this.remote.forget(topic);
    for (const [id, presence] of this.own.entries.of(topic)) listener(id, presence);

    const subscription = this.#subscriptions.add(this.records.channel(topic), (message) =>
      this.#hear(watcher, JSON.parse(message) as PresenceUpdate),
    );
    const load = () => this.#load(watcher);
    return {
      ready: this.#session.briefly(this.#subscriptions.inEffect().then(load, load)),
      stop: () => {
        subscription.stop();
        this.#behind.delete(watcher);
        if (!this.#isCurrent(watcher)) return;
        this.#watchers.delete(topic);
        this.remote.forget(topic);
      },
    };
  }

  /** Reads the topics that could not be read before or, after a `gap` in the updates, all of them. */
  catchUp(gap: boolean): Promise<void> {
    const watchers = [...(gap ? this.#watchers.values() : this.#behind)];
    this.#behind.clear();
    return inBatches(watchers, (watcher) => this.#load(watcher));
  }

  async #load(watcher: Watcher): Promise<void> {
    if (!this.#isCurrent(watcher)) return;
    if (watcher.heard) return void this.#behind.add(watcher);
    const heard = (watcher.heard = []);
    const stored = await this.records.read(watcher.topic).catch(() => undefined);
    watcher.heard = undefined;
    if (!stored && this.#isCurrent(watcher)) this.#behind.add(watcher);
    for (const update of [...(stored ?? []), ...heard]) this.#hear(watcher, update);
  }

  #hear(watcher: Watcher, update: PresenceUpdate): void {
    if (update.gateway === this.#session.gatewayId || !this.#isCurrent(watcher)) return;
    if (watcher.heard) watcher.heard.push(update);
    else this.remote.apply(watcher.topic, update);
  }

  #isCurrent(watcher: Watcher): boolean {
    return this.#watchers.get(watcher.topic) === watcher;
  }
}
