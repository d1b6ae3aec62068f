const PROBE_MS = 50;

/**
 * How late the event loop has been at worst, in this period and the one before. Node's own histogram would lose the
 * stall that delays its reset.
 */
export class LoopLag {
  #timer: NodeJS.Timeout | undefined;
  #probedAt = 0;
  #current = 0;
  #previous = 0;

  get worstMs(): number {
    return Math.max(this.#current, this.#previous);
  }

  start(): void {
    this.#probedAt = performance.now();
    this.#timer = setInterval(() => this.#probe(), PROBE_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  nextPeriod(): void {
    this.#probe();
    this.#previous = this.#current;
    this.#current = 0;
  }

  #probe(): void {
    const now = performance.now();
    this.#current = Math.max(this.#current, now - this.#probedAt - PROBE_MS);
    this.#probedAt = now;
  }
}
