import { isUtf8 } from "node:buffer";
import { inflateSync } from "node:zlib";

/** A term as JSON would have it: atoms and binaries are strings, tuples are lists, and `nil` is null. */
export type Term = null | boolean | number | string | Term[] | { [key: string]: Term };

/** The bytes are no term, or one that has no place in a token, such as a function. */
export class TermError extends Error {}

const VERSION = 131;
const COMPRESSED = 80;
const MAX_DEPTH = 32;
const MAX_INFLATED_BYTES = 65_536;
const CONSTANTS = new Map<string, Term>([
  ["nil", null],
  ["true", true],
  ["false", false],
]);

class Reader {
  #offset = 0;

  constructor(private readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.#offset;
  }

  take(length: number): Buffer {
    if (length > this.left) throw new TermError("the term ends early");
    return this.bytes.subarray(this.#offset, (this.#offset += length));
  }

  uint(width: number): number {
    return this.take(width).readUIntBE(0, width);
  }

  /** Bytes that follow their own length. */
  sized(width: number): Buffer {
    return this.take(this.uint(width));
  }
}

function atom(name: string): Term {
  const constant = CONSTANTS.get(name);
  return constant === undefined ? name : constant;
}

/** Past 2^53 it gives the digits as a string: a rounded id would be another user's. */
function bigInteger(reader: Reader): number | string {
  const length = reader.uint(1);
  const sign = reader.uint(1) === 0 ? 1n : -1n;
  const value = sign * reader.take(length).reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
}

/** Raw bytes stay bytes: as text with replacement characters, two different ids could get the same name. */
function binary(bytes: Buffer): Term {
  return isUtf8(bytes) ? bytes.toString() : [...bytes];
}

function several<T>(reader: Reader, width: number, read: () => T): T[] {
  const length = reader.uint(width);
  if (length > reader.left) throw new TermError("the term ends early");
  return Array.from({ length }, read);
}

function map(reader: Reader, next: () => Term): Term {
  const entries = several(reader, 4, () => {
    const key = next();
    if (typeof key === "object" && key !== null) throw new TermError("a map's key is neither a name nor a number");
    return [String(key), next()] as const;
  });
  const object = Object.fromEntries(entries);
  if (Object.keys(object).length < entries.length) throw new TermError("a map has two keys of one name");
  return object;
}

function list(reader: Reader, next: () => Term): Term {
  const items = several(reader, 4, next);
  if (reader.uint(1) !== 106) throw new TermError("a list is improper");
  return items;
}

/** How to read what follows each tag of Erlang's external term format. */
const READERS: Partial<Record<number, (reader: Reader, next: () => Term) => Term>> = {
  70: (reader) => reader.take(8).readDoubleBE(),
  97: (reader) => reader.uint(1),
  98: (reader) => reader.take(4).readInt32BE(),
  100: (reader) => atom(reader.sized(2).toString("latin1")),
  104: (reader, next) => several(reader, 1, next),
  105: (reader, next) => several(reader, 4, next),
  106: () => [],
  107: (reader) => [...reader.sized(2)],
  108: list,
  109: (reader) => binary(reader.sized(4)),
  110: bigInteger,
  115: (reader) => atom(reader.sized(1).toString("latin1")),
  116: map,
  118: (reader) => atom(reader.sized(2).toString()),
  119: (reader) => atom(reader.sized(1).toString()),
};

function readTerm(reader: Reader, depth: number): Term {
  if (depth > MAX_DEPTH) throw new TermError(`the term nests over ${MAX_DEPTH} levels deep`);
  const tag = reader.uint(1);
  const read = READERS[tag];
  if (!read) throw new TermError(`the term has the unsupported tag ${tag}`);
  return read(reader, () => readTerm(reader, depth + 1));
}

function inflate(bytes: Buffer): Buffer {
  try {
    return inflateSync(bytes, { maxOutputLength: MAX_INFLATED_BYTES });
  } catch {
    throw new TermError(`the term does not inflate to at most ${MAX_INFLATED_BYTES} bytes`);
  }
}

/** Reads what `:erlang.term_to_binary` wrote, in time and memory in step with its size. Throws only `TermError`. */
export function decodeTerm(bytes: Buffer): Term {
  if (bytes[0] !== VERSION) throw new TermError("this is no Erlang term");
  const reader = new Reader(bytes[1] === COMPRESSED ? inflate(bytes.subarray(6)) : bytes.subarray(1));
  const term = readTerm(reader, 0);
  if (reader.left > 0) throw new TermError("bytes follow the term");
  return term;
}
