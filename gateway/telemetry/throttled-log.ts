import type { Level, Logger } from "pino";

const WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 50;

/** For lines that a client can cause at will. Past a burst of one kind, it counts them and logs the count. */
export class ThrottledLog {
  readonly #log: Logger;
  readonly #kinds = new Map<string, { level: Level; count: number }>();
  #timer: NodeJS.Timeout | undefined;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** `message` names the kind, so it must be one of a fixed few: what varies belongs in `fields`. */
  write(level: Level, fields: object, message: string): void {
    if (!this.#log.isLevelEnabled(level)) return;
    let kind = this.#kinds.get(message);
    if (!kind) this.#kinds.set(message, (kind = { level, count: 0 }));
    this.#timer ??= setTimeout(() => this.flush(), WINDOW_MS).unref();
    if (++kind.count <= LINES_PER_WINDOW) this.#log[level](fields, message);
  }

  flush(): void {
    for (const [message, { level, count }] of this.#kinds) {
      const suppressed = count - LINES_PER_WINDOW;
      if (suppressed > 0) this.#log[level]({ suppressed }, `${message} (${suppressed} more times)`);
    }
    this.#kinds.clear();
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
