import fc from "fast-check";

export const SEEDED = { seed: 4000, numRuns: 300 };

/** Any text, with more than its share of what parsers trip on. */
export const texts = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.constantFrom('"', "\\", ",", "[", "]", "{", "}", "\n", "\r", "\u2028", "\0", "é", "😀", "1") }),
  fc.constantFrom("__proto__", "constructor", "toString", ""),
);

/** Values as `JSON.parse` gives them. */
export const values = fc
  .oneof(fc.jsonValue({ maxDepth: 3 }), texts, fc.array(fc.tuple(texts, texts)).map(Object.fromEntries))
  .map((value): unknown => JSON.parse(JSON.stringify(value)));

/** A text with a few characters dropped or put in. */
export function damaged(sound: fc.Arbitrary<string>): fc.Arbitrary<string> {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", '"', ",", "[", "]", "{", "}", "0", "null", " ", "\\"));
  return fc.tuple(sound, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([text, edits]) =>
    edits.reduce((edited, [place, dropped, added]) => {
      const at = place % (edited.length + 1);
      return edited.slice(0, at) + added + edited.slice(at + dropped);
    }, text),
  );
}

/** What `JSON.parse` makes of a text, if anything. */
export function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: "max" }).map((array) => Buffer.from(array));
