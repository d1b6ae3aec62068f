import { LRUCache } from "lru-cache";
import type { Rejection } from "./declaration.js";

const KEEP_MS = 24 * 3_600_000;
const MAX_KEPT = 1000;

/** How a node came to be linked. */
export type Source = "push" | "pull" | "local";

export interface FailedConfig extends Rejection {
  readonly service: string;
  readonly node: string;
  readonly source: Source;
  /** When it was last rejected, in ms since the epoch. */
  readonly at: number;
}

/** What was rejected within the last day. The same fault from the same node is kept once. */
export class FailedConfigs {
  readonly #failed = new LRUCache<string, FailedConfig>({ max: MAX_KEPT });

  add(failed: Omit<FailedConfig, "at">): void {
    this.#failed.set(JSON.stringify(failed), { ...failed, at: Date.now() });
  }

  /** Newest first. */
  list(): FailedConfig[] {
    return [...this.#failed.values()].filter(({ at }) => at > Date.now() - KEEP_MS);
  }
}
