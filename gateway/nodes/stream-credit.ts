import type { JsonText } from "../../protocol/json.js";
import { creditCost } from "../../protocol/link/messages.js";

/** Small, since a socket may open a thousand streams at once. It grows with the first chunk. */
export const FIRST_CREDIT_BYTES = 4096;

/** How many bytes of chunks a node may still send for one stream. */
export class StreamCredit {
  #bytes = FIRST_CREDIT_BYTES;

  get spent(): boolean {
    return this.#bytes <= 0;
  }

  spend(chunk: JsonText): void {
    this.#bytes -= creditCost(chunk);
  }

  /** Returns how much to grant. It waits until half of the window is used, so that grants are few. */
  refill(window: number): number {
    if (window === 0 || this.#bytes > window / 2) return 0;
    const grant = window - this.#bytes;
    this.#bytes = window;
    return grant;
  }
}
