import { getHeapStatistics } from "node:v8";
import type { Limits } from "../config/options.js";

/**
 * Bounds the requests that are held in memory while they are under way. A count alone would not do: a thousand
 * requests of the largest size are a gigabyte.
 */
export class Allowance {
  count = 0;
  #bytes = 0;
  readonly #maxCount: number;
  readonly #maxBytes: number;
  readonly #whole: Allowance | undefined;

  private constructor(maxCount: number, maxBytes: number, whole?: Allowance) {
    this.#maxCount = maxCount;
    this.#maxBytes = maxBytes;
    this.#whole = whole;
  }

  /** A quarter of the heap. */
  static forGateway(): Allowance {
    return new Allowance(Infinity, getHeapStatistics().heap_size_limit / 4);
  }

  /** A quarter of that, so that one client cannot crowd out the others. */
  forSocket({ maxCallsPerSocket }: Limits): Allowance {
    return new Allowance(maxCallsPerSocket, this.#maxBytes / 4, this);
  }

  take(bytes: number): boolean {
    const full = this.count >= this.#maxCount || (this.count > 0 && this.#bytes + bytes > this.#maxBytes);
    if (full || this.#whole?.take(bytes) === false) return false;
    this.count++;
    this.#bytes += bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.count--;
    this.#bytes -= bytes;
    this.#whole?.giveBack(bytes);
  }
}
