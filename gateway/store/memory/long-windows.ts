import { RateLimiterRes } from "rate-limiter-flexible";

/**
 * Stands in for `RateLimiterMemory` where a window is over 24 days, as a monthly quota's is. The library ends each
 * window with a timer, and Node fires one of that length at once.
 */
export class LongWindows {
  /** In the order in which they end. */
  readonly #windows = new Map<string, { count: number; endsAt: number }>();
  readonly #windowMs: number;

  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  penalty(key: string, points: number): Promise<RateLimiterRes> {
    const window = this.#open(key) ?? { count: 0, endsAt: Date.now() + this.#windowMs };
    this.#windows.set(key, window);
    window.count += points;
    return Promise.resolve(new RateLimiterRes(0, window.endsAt - Date.now(), window.count));
  }

  get(key: string): Promise<RateLimiterRes | null> {
    const window = this.#open(key);
    return Promise.resolve(window ? new RateLimiterRes(0, window.endsAt - Date.now(), window.count) : null);
  }

  delete(key: string): Promise<boolean> {
    return Promise.resolve(this.#windows.delete(key));
  }

  #open(key: string) {
    for (const [oldest, { endsAt }] of this.#windows) {
      if (endsAt > Date.now()) break;
      this.#windows.delete(oldest);
    }
    return this.#windows.get(key);
  }
}
