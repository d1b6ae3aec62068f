import { LRUCache } from "lru-cache";
import { detach } from "../../../protocol/json.js";
import type { StickyTable } from "../store.js";

export const STICKY_TTL_MS = 3_600_000;
const MAX_BYTES = 32_000_000;
const ENTRY_OVERHEAD_BYTES = 128;

/** When it is full, the key that has gone unused for longest loses its node. */
export class MemorySticky implements StickyTable {
  readonly #nodes = new LRUCache<string, string>({
    maxSize: MAX_BYTES,
    sizeCalculation: (_, key) => ENTRY_OVERHEAD_BYTES + Buffer.byteLength(key),
    ttl: STICKY_TTL_MS,
    ttlResolution: 0,
    updateAgeOnGet: true,
  });

  assign(key: string, live: readonly string[], fallback: string): Promise<string> {
    return Promise.resolve(this.find(key, live) ?? this.move(key, fallback));
  }

  /** The node that `key` is on, if it is among `live`. */
  find(key: string, live: readonly string[]): string | undefined {
    const node = this.#nodes.get(key);
    return node !== undefined && live.includes(node) ? node : undefined;
  }

  move(key: string, node: string): string {
    this.#nodes.set(detach(key), node);
    return node;
  }
}
