import type { JsonText } from "../../protocol/json.js";

const PACK_AT_BYTES = 32 * 1024;

/**
 * The frames that wait for a GET. A backlog is packed into buffers: as strings, what waits for a few dozen clients that
 * never collect it would fill the heap.
 */
export class PollQueue {
  /** Of all the frames, in UTF-8. */
  bytes = 0;
  readonly #packed: Buffer[] = [];
  #packedBytes = 0;
  #loose: string[] = [];

  /** Returns the frame's size. */
  add(frame: string): number {
    const bytes = Buffer.byteLength(frame);
    this.#loose.push(frame);
    this.bytes += bytes;
    if (this.bytes - this.#packedBytes > PACK_AT_BYTES) this.#pack();
    return bytes;
  }

  /** A JSON object of these members, and of the frames as `messages`. */
  toBody(members: JsonText): Buffer {
    this.#pack();
    return Buffer.concat([Buffer.from(`{${members},"messages":[`), ...this.#packed, Buffer.from("]}")]);
  }

  #pack(): void {
    if (this.#loose.length === 0) return;
    const comma = this.#packed.length > 0 ? "," : "";
    this.#packed.push(Buffer.from(comma + JSON.stringify(this.#loose).slice(1, -1)));
    this.#packedBytes = this.bytes;
    this.#loose = [];
  }
}
