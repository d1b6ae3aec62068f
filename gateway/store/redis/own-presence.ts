import { PresenceEntries } from "../memory/presence.js";
import type { Presence } from "../store.js";
import { inBatches } from "./in-batches.js";
import type { PresenceRecords, PresenceUpdate } from "./presence-records.js";

/**
 * This gateway's entries, and their copy in Redis. While the copy is in step it is sent each change. Once a write has
 * failed, nothing is queued: each topic is written whole, as it then is, when Redis is back.
 */
export class OwnPresence {
  readonly entries = new PresenceEntries();
  readonly #gateway: string;
  readonly #records: PresenceRecords;
  /** The ids that changed in this turn, by topic. */
  #changed = new Map<string, Set<string>>();
  /** Topics that the others may see wrongly, even if we have nobody in them now. */
  readonly #doubtful = new Set<string>();
  #inStep = false;
  #rewriting = false;

  constructor(gateway: string, records: PresenceRecords) {
    this.#gateway = gateway;
    this.#records = records;
  }

  /** Returns whether anything changed. */
  set(topic: string, id: string, presence: Presence | undefined): boolean {
    if (!this.entries.set(topic, id, presence)) return false;
    if (!this.#inStep) return true;
    if (this.#changed.size === 0) setImmediate(() => this.#flush());
    this.#changed.set(topic, (this.#changed.get(topic) ?? new Set<string>()).add(id));
    return true;
  }

  /** Brings Redis back in step if it is not, or with `lost`, may not be. */
  async repair(lost: boolean): Promise<void> {
    if (lost) this.#fallOutOfStep();
    if (this.#inStep || this.#rewriting) return;
    this.#inStep = this.#rewriting = true;
    try {
      for (const topic of this.entries.topics()) this.#doubtful.add(topic);
      for await (const topic of this.#records.ownTopics()) this.#doubtful.add(topic);
      await inBatches(this.#doubtful, (topic) => {
        this.#doubtful.delete(topic);
        return this.#write(topic, true, [...this.entries.of(topic)]);
      });
    } catch {
      this.#fallOutOfStep();
    } finally {
      this.#rewriting = false;
    }
  }

  #flush(): void {
    const changed = this.#changed;
    this.#changed = new Map();
    for (const [topic, ids] of changed) {
      const present = this.entries.of(topic);
      const entries = [...ids].map((id): PresenceUpdate["entries"][0] => [id, present.get(id) ?? null]);
      this.#write(topic, false, entries).catch(() => this.#fallOutOfStep());
    }
  }

  async #write(topic: string, whole: boolean, entries: PresenceUpdate["entries"]): Promise<void> {
    const update = { gateway: this.#gateway, whole, entries };
    if (await this.#records.write(topic, update, this.entries.of(topic).size === 0).catch(() => false)) return;
    this.#doubtful.add(topic);
    throw new Error("Presence was not written");
  }

  #fallOutOfStep(): void {
    if (this.#inStep) for (const topic of this.entries.topics()) this.#doubtful.add(topic);
    this.#inStep = false;
  }
}
