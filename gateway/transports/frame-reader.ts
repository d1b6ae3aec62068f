import { isUtf8 } from "node:buffer";
import type { Duplex } from "node:stream";

// RFC 6455, section 5.2: a byte of flags and opcode, a byte of mask flag and length, more length, the key, the data.
const FINAL = 0x80;
const CONTROL = 0x08;
const WHOLE_TEXT = FINAL | 0x01;
const MASKED = 0x80;
const LENGTH_16 = 126;
const LENGTH_64 = 127;
const KEY_BYTES = 4;

/** Where the data of the frame at `at` starts. Past the end of `bytes` when its header is not all there. */
function dataStart(bytes: Buffer, at: number): number {
  const second = bytes[at + 1] ?? 0;
  const length = second & ~MASKED;
  return at + 2 + (length === LENGTH_64 ? 8 : length === LENGTH_16 ? 2 : 0) + (second & MASKED ? KEY_BYTES : 0);
}

function dataLength(bytes: Buffer, at: number): number {
  const length = (bytes[at + 1] ?? 0) & ~MASKED;
  if (length === LENGTH_64) return Number(bytes.readBigUInt64BE(at + 2));
  return length === LENGTH_16 ? bytes.readUInt16BE(at + 2) : length;
}

/** Unmasks in place. Data that is no UTF-8 gives undefined, and is left as a frame whose key changes nothing. */
function textOf(bytes: Buffer, start: number, end: number): string | undefined {
  const key = start - KEY_BYTES;
  let bits = 0;
  for (let at = start; at < end; at++) bits |= bytes[at] = (bytes[at] ?? 0) ^ (bytes[key + ((at - start) & 3)] ?? 0);
  if (bits < 0x80) return bytes.toString("latin1", start, end);
  if (isUtf8(bytes.subarray(start, end))) return bytes.toString("utf8", start, end);
  bytes.fill(0, key, start);
  return undefined;
}

export interface ReaderOwner {
  /** False once either side has sent a close frame. */
  readonly writable: boolean;
  receiveText(text: string): void;
}

/**
 * Takes the usual frame, a whole and sound text that came in one piece, before it reaches `ws`. That saves two streams,
 * three events and four buffers for each. All else goes on to `ws` untouched, and every fault is `ws`'s to judge: here
 * such frames are only counted off, to know where the next one starts.
 */
export class FrameReader {
  readonly #connection: Duplex;
  readonly #owner: ReaderOwner;
  readonly #maxBytes: number;
  /** Of the frame that `ws` is in the middle of: how much data is yet to come, or as much of its header as has. */
  #dataLeft = 0;
  #header: Buffer | undefined;
  #inFragments = false;

  /** Nothing that the client sent may be waiting in `connection`. */
  static install(connection: Duplex, owner: ReaderOwner, maxBytes: number): void {
    const reader = new FrameReader(connection, owner, maxBytes);
    const push = connection.push.bind(connection);
    connection.push = (chunk: Buffer | null) => {
      const rest = chunk && reader.#read(chunk);
      return rest === undefined || push(rest);
    };
  }

  private constructor(connection: Duplex, owner: ReaderOwner, maxBytes: number) {
    this.#connection = connection;
    this.#owner = owner;
    this.#maxBytes = maxBytes;
  }

  /** Returns what is left for `ws`. */
  #read(chunk: Buffer): Buffer | undefined {
    let at = 0;
    while (chunk[at] === WHOLE_TEXT && ((chunk[at + 1] ?? 0) & MASKED) !== 0 && this.#isNext()) {
      const start = dataStart(chunk, at);
      const end = start > chunk.length ? Infinity : start + dataLength(chunk, at);
      const text = end <= chunk.length && end - start <= this.#maxBytes ? textOf(chunk, start, end) : undefined;
      if (text === undefined) break;
      this.#owner.receiveText(text);
      if ((at = end) === chunk.length) return undefined;
    }
    const rest = chunk.subarray(at);
    this.#countOff(rest);
    return rest;
  }

  /** Whether `ws` has finished with all that came before, and would read on. */
  #isNext(): boolean {
    if (this.#dataLeft > 0 || this.#header || this.#inFragments) return false;
    return this.#connection.readableFlowing === true && this.#connection.readableLength === 0 && this.#owner.writable;
  }

  #countOff(chunk: Buffer): void {
    const bytes = this.#header ? Buffer.concat([this.#header, chunk]) : chunk;
    let at = this.#dataLeft;
    for (let start; (start = dataStart(bytes, at)) <= bytes.length; at = start + dataLength(bytes, at)) {
      const first = bytes[at] ?? 0;
      if ((first & CONTROL) === 0) this.#inFragments = (first & FINAL) === 0;
    }
    this.#dataLeft = Math.max(at - bytes.length, 0);
    // A copy, since `ws` unmasks in place too.
    this.#header = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
  }
}
