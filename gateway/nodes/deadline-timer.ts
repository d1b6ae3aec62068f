import { timerDelay } from "../../protocol/timing.js";

/** Sweeps are at least this far apart, so that thousands of deadlines in a row cost a few sweeps. */
const MIN_GAP_MS = 5;

/** One timer for many deadlines. It saves setting and clearing a timer for each call, which nearly never fires. */
export class DeadlineTimer {
  readonly #sweep: (now: number) => number;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Infinity;

  /** `sweep` ends all that is overdue, and returns the earliest deadline that is left. */
  constructor(sweep: (now: number) => number) {
    this.#sweep = sweep;
  }

  watch(deadline: number): void {
    if (deadline >= this.#dueAt) return;
    this.#dueAt = deadline;
    clearTimeout(this.#timer);
    // Timers run before I/O. After a stall of this process, the answers that came in time must be read first.
    this.#timer = setTimeout(() => setImmediate(this.#fire), timerDelay(deadline - performance.now())).unref();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#dueAt = -Infinity;
  }

  readonly #fire = (): void => {
    if (this.#dueAt === -Infinity) return;
    const now = performance.now();
    this.#dueAt = Infinity;
    this.watch(Math.max(this.#sweep(now), now + MIN_GAP_MS));
  };
}
