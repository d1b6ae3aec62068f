import type { Transport } from "./transport.js";

const MAX_WINDOW_BYTES = 256 * 1024;
const MIN_WINDOW_BYTES = 1024;

/**
 * What happens as frames pile up for a client that reads slowly: first its streams pause, then it is no longer read,
 * and at last it is closed. Streams alone never reach the second step, so their client's heartbeats are still heard.
 */
export class Backpressure {
  readonly #transport: Transport;
  readonly #maxBytes: number;
  #paused: Set<{ resume(): void }> | undefined;
  #reading = true;

  constructor(transport: Transport, maxBufferedBytes: number) {
    this.#transport = transport;
    this.#maxBytes = maxBufferedBytes;
  }

  /** How many bytes a stream may have on its way, among so many calls. After 0, it is resumed when there is room. */
  window(stream: { resume(): void }, calls: number): number {
    if (this.#hasRoom()) {
      return Math.floor(
        Math.max(MIN_WINDOW_BYTES, Math.min(MAX_WINDOW_BYTES, this.#maxBytes / 8 / Math.max(calls, 1))),
      );
    }
    (this.#paused ??= new Set()).add(stream);
    return 0;
  }

  forget(stream: { resume(): void }): void {
    this.#paused?.delete(stream);
  }

  /** Acts on how much is waiting now. Returns false when that is past the limit. */
  review(): boolean {
    const { buffered } = this.#transport;
    const reading = buffered <= this.#maxBytes / 4;
    if (reading !== this.#reading) this.#transport.setReading((this.#reading = reading));
    if (this.#paused && this.#hasRoom()) {
      const paused = this.#paused;
      this.#paused = undefined;
      for (const stream of paused) stream.resume();
    }
    return buffered <= this.#maxBytes;
  }

  #hasRoom(): boolean {
    return this.#transport.buffered <= Math.min(MAX_WINDOW_BYTES, this.#maxBytes / 16);
  }
}
