const TICK_MS = 20;

interface Entry {
  readonly sentAt: number;
  readonly reject: (error: Error) => void;
}

/**
 * The commands that await an answer, under one timer. Their age is counted in ticks, not on the clock: a process that
 * stalls misses its ticks too, and so does not blame Redis for answers that it had no chance to read.
 */
export class Pending {
  readonly #entries = new Set<Entry>();
  readonly #maxTicks: number;
  readonly #onOverdue: () => void;
  #ticks = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(patienceMs: number, onOverdue: () => void) {
    this.#maxTicks = Math.ceil(patienceMs / TICK_MS);
    this.#onOverdue = onOverdue;
  }

  add(reject: (error: Error) => void): Entry {
    const entry = { sentAt: this.#ticks, reject };
    this.#entries.add(entry);
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS);
    return entry;
  }

  has(entry: Entry): boolean {
    return this.#entries.has(entry);
  }

  /** Returns whether it was still awaited. */
  delete(entry: Entry): boolean {
    return this.#entries.delete(entry);
  }

  rejectAll(error: Error): void {
    for (const { reject } of this.#entries) reject(error);
    this.#entries.clear();
    this.#rest();
  }

  #tick(): void {
    const [oldest] = this.#entries;
    if (!oldest) this.#rest();
    else if (++this.#ticks - oldest.sentAt > this.#maxTicks) this.#onOverdue();
  }

  #rest(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
