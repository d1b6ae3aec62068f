/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** A delay that a timer can take. Whoever waits longer than 24 days must look at the clock when it fires. */
export function timerDelay(ms: number): number {
  return Math.min(Math.max(Math.ceil(ms), 0), MAX_TIMER_MS);
}

/** Full jitter: any wait up to a ceiling that doubles with each try, so that those who failed together spread out. */
export function backoffMs(tries: number, firstMs: number, maxMs: number, random: () => number = Math.random): number {
  return random() * Math.min(maxMs, firstMs * 2 ** tries);
}

/**
 * Settles as `work` does, or with what `late` gives when that takes over `ms`. With `unref`, the wait keeps no process
 * alive.
 */
export async function within<T, Late>(
  ms: number,
  work: PromiseLike<T> | T,
  late: () => Late,
  { unref = false } = {},
): Promise<T | Late> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise((resolve) => (timer = setTimeout(resolve, timerDelay(ms)))).then(late);
  if (unref) timer?.unref();
  try {
    return await Promise.race([work, timeout]);
  } finally {
    clearTimeout(timer);
  }
}

/** Counts work under way, for whoever must wait until there is none. */
export class Tally {
  #count = 0;
  #waiting: (() => void)[] = [];

  get count(): number {
    return this.#count;
  }

  begin(): void {
    this.#count++;
  }

  end(): void {
    if (--this.#count > 0 || this.#waiting.length === 0) return;
    for (const wake of this.#waiting.splice(0)) wake();
  }

  idle(): Promise<void> {
    return this.#count === 0 ? Promise.resolve() : new Promise((resolve) => this.#waiting.push(resolve));
  }
}
