import { PresenceEntries } from "../memory/presence.js";
import type { Presence } from "../store.js";
import type { PresenceUpdate } from "./presence-records.js";

type Tell = (topic: string, id: string, presence: Presence | undefined) => void;

/** The other gateways' entries in the topics that this one watches. It tells only of real changes. */
export class RemotePresence {
  readonly #gateways = new Map<string, { entries: PresenceEntries; heardAt: number }>();
  readonly #tell: Tell;

  constructor(tell: Tell) {
    this.#tell = tell;
  }

  apply(topic: string, { gateway, whole, entries }: PresenceUpdate): void {
    const known = this.#gateways.get(gateway)?.entries ?? new PresenceEntries();
    this.#gateways.set(gateway, { entries: known, heardAt: performance.now() });
    const changes = new Map(entries);
    if (whole) for (const id of known.of(topic).keys()) if (!changes.has(id)) changes.set(id, null);
    for (const [id, presence] of changes)
      if (known.set(topic, id, presence ?? undefined)) this.#tell(topic, id, presence ?? undefined);
  }

  forget(topic: string): void {
    for (const { entries } of this.#gateways.values()) entries.drop(topic);
  }

  /** Removes the entries of dead gateways. One that was heard after `asOf` may have come back since, and stays. */
  bury(isLive: (gateway: string) => boolean, asOf: number): void {
    for (const [gateway, { entries, heardAt }] of this.#gateways) {
      if (heardAt >= asOf || isLive(gateway)) continue;
      this.#gateways.delete(gateway);
      for (const topic of entries.topics()) for (const id of entries.of(topic).keys()) this.#tell(topic, id, undefined);
    }
  }
}
