import { deflateSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeTerm, TermError } from "../../gateway/auth/erlang-term.js";
import { atom, map, termToBinary } from "./terms.js";

const SEEDED = { seed: 131, numRuns: 500 };
const values = fc.jsonValue({ maxDepth: 5, stringUnit: "grapheme" }).map((v): unknown => JSON.parse(JSON.stringify(v)));
const compressed = (term: Buffer) => Buffer.concat([Buffer.of(131, 80, 0, 0, 0, 0), deflateSync(term.subarray(1))]);

test("a value comes back as it was written, compressed or not", () => {
  const property = fc.property(values, (value) => {
    expect(decodeTerm(termToBinary(value))).toEqual(value);
    expect(decodeTerm(compressed(termToBinary(value)))).toEqual(value);
  });
  fc.assert(property, SEEDED);
});

test("an integer keeps every digit", () => {
  const property = fc.property(fc.bigInt(), (value) => {
    expect(JSON.stringify(decodeTerm(termToBinary(value))).replaceAll('"', "")).toBe(String(value));
  });
  fc.assert(property, SEEDED);
});

test("a term that is cut short is refused", () => {
  const property = fc.property(values.map(termToBinary), fc.nat(), (bytes, cut) => {
    expect(() => decodeTerm(bytes.subarray(0, cut % bytes.length))).toThrow(TermError);
  });
  fc.assert(property, SEEDED);
});

test("damaged bytes give a value or a TermError", () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const errors: unknown[] = [];
  for (const [bytes, changes] of fc.sample(fc.tuple(values.map(termToBinary), damage), { seed: 7, numRuns: 3000 })) {
    for (const [place, byte] of changes) bytes[place % bytes.length] = byte;
    try {
      decodeTerm(bytes);
    } catch (error) {
      errors.push(error);
    }
  }
  expect(errors.length).toBeGreaterThan(0);
  expect(errors.filter((error) => !(error instanceof TermError))).toEqual([]);
});

test.each([
  ["an old atom", [100, 0, 1, 0xe9], "é"],
  ["a small old atom", [115, 3, 110, 105, 108], null],
  ["a long atom", [118, 0, 2, 0xc3, 0xa9], "é"],
  ["a list of bytes", [107, 0, 2, 1, 2], [1, 2]],
  ["a large tuple", [105, 0, 0, 0, 1, 97, 7], [7]],
  ["a binary that is no text", [109, 0, 0, 0, 2, 0xff, 0xfe], [255, 254]],
])("%s is read", (_, bytes, value) => {
  expect(decodeTerm(Buffer.of(131, ...bytes))).toEqual(value);
});

test.each([
  ["a length far past its bytes", Buffer.of(131, 108, 255, 255, 255, 255, 106), "ends early"],
  ["deep nesting", Buffer.concat([Buffer.of(131), Buffer.alloc(200_000, Buffer.of(104, 1))]), "nests over"],
  ["a compression bomb", compressed(termToBinary("a".repeat(1_000_000))), "does not inflate"],
  ["a function", Buffer.of(131, 112), "unsupported tag 112"],
  ["an improper list", Buffer.of(131, 108, 0, 0, 0, 1, 97, 1, 97, 2), "improper"],
  ["an atom and a string as one key", termToBinary(map([atom("id"), 1], ["id", 2])), "two keys"],
  ["bytes after its end", Buffer.of(131, 106, 106), "bytes follow"],
])("a term with %s is refused", (_, bytes, cause) => {
  expect(() => decodeTerm(bytes)).toThrow(cause);
});

test("__proto__ is a key like any other", () => {
  const decoded = decodeTerm(termToBinary(map(["__proto__", { roles: ["admin"] }])));
  expect(JSON.stringify(decoded)).toBe('{"__proto__":{"roles":["admin"]}}');
  expect(Object.getPrototypeOf(decoded)).toBe(Object.prototype);
});
