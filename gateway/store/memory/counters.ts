import { RateLimiterMemory, type RateLimiterRes } from "rate-limiter-flexible";
import { timerDelay } from "../../../protocol/timing.js";
import type { Counter, Usage, Window } from "../store.js";
import { LongWindows } from "./long-windows.js";

/**
 * The limiters only count, with `penalty`, and the count is judged here. So a changed `maxRequests` keeps the counts,
 * and a rejection always means that counting failed.
 */
export function waitOf(counted: RateLimiterRes, maxRequests: number): number {
  return counted.consumedPoints <= maxRequests ? 0 : Math.max(counted.msBeforeNext, 1);
}

export function usageOf(counted: RateLimiterRes | null): Usage | undefined {
  if (!counted || counted.msBeforeNext <= 0) return undefined;
  return { count: counted.consumedPoints, resetInMs: counted.msBeforeNext };
}

function newLimiter(points: number, windowMs: number): RateLimiterMemory | LongWindows {
  if (windowMs > timerDelay(windowMs)) return new LongWindows(windowMs);
  return new RateLimiterMemory({ points, duration: windowMs / 1000, keyPrefix: "" });
}

export class MemoryCounters {
  readonly #limiters = new Map<string, RateLimiterMemory | LongWindows>();

  counter(name: string, { maxRequests, windowMs }: Window): Counter {
    const id = `${windowMs}:${name}`;
    const limiter = this.#limiters.get(id) ?? newLimiter(maxRequests, windowMs);
    this.#limiters.set(id, limiter);
    return {
      consume: (key) => limiter.penalty(key, 1).then((counted) => waitOf(counted, maxRequests)),
      read: (key) => limiter.get(key).then(usageOf),
      async reset(key) {
        await limiter.delete(key);
      },
    };
  }

  /** The limiters hold a timer for each key. */
  async close(): Promise<void> {
    for (const limiter of this.#limiters.values())
      if (limiter instanceof RateLimiterMemory)
        await Promise.all(limiter.dump().storage.map(({ key }) => limiter.delete(key)));
  }
}
