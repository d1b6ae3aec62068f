import { RateLimiterMemory, type RateLimiterAbstract, type RateLimiterRes } from "rate-limiter-flexible";
import type { Counter, Window } from "../store.js";

/**
 * Uses `limiter` only to count, and judges here. So a changed `maxRequests` keeps the counts, and a rejection always
 * means that counting failed.
 */
export function counterOn(limiter: RateLimiterAbstract, maxRequests: number): Counter {
  const judge = (usage: RateLimiterRes) => (usage.consumedPoints <= maxRequests ? 0 : Math.max(usage.msBeforeNext, 1));
  return {
    consume: (key) => limiter.penalty(key, 1).then(judge),
    async read(key) {
      const usage = await limiter.get(key);
      return usage && usage.msBeforeNext > 0
        ? { count: usage.consumedPoints, resetInMs: usage.msBeforeNext }
        : undefined;
    },
    async reset(key) {
      await limiter.delete(key);
    },
  };
}

export class MemoryCounters {
  readonly #limiters = new Map<string, RateLimiterMemory>();

  counter(name: string, { maxRequests, windowMs }: Window): Counter {
    const id = `${windowMs}:${name}`;
    const limiter =
      this.#limiters.get(id) ??
      new RateLimiterMemory({ points: maxRequests, duration: windowMs / 1000, keyPrefix: "" });
    this.#limiters.set(id, limiter);
    return counterOn(limiter, maxRequests);
  }

  /** The limiters hold a timer for each key. */
  async close(): Promise<void> {
    for (const limiter of this.#limiters.values())
      await Promise.all(limiter.dump().storage.map(({ key }) => limiter.delete(key)));
  }
}
