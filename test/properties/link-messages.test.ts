import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bodyText, decodeGatewayMessage, decodeNodeMessage } from "../../protocol/link/messages.js";
import { fromLinkPayload, toLinkPayload, type LinkPayload } from "../../protocol/link/messages.js";
import { bytes, damaged, parsed, SEEDED, texts, values } from "./arbitraries.js";

const ids = fc.maxSafeNat();
const names = texts.filter((text) => text !== "");
const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary);
const message = (types: string[], body: fc.Arbitrary<unknown>) => fc.tuple(fc.constantFrom(...types), ids, body);
const objects = fc.dictionary(fc.string(), values, { maxKeys: 3 });
const work = { user_id: maybe(texts), roles: fc.array(texts), device_id: maybe(texts), claims: objects, attempt: ids };
const call = { request_type: names, version: maybe(texts), checked: maybe(texts), topic: maybe(texts), args: objects };

/** No field of these bodies is optional, or takes any value at all. */
const fromGateway = fc.oneof(
  message(["call"], fc.record({ ...work, ...call, request_id: fc.oneof(texts, ids) })),
  message(["join"], fc.record({ ...work, topic: texts, channel: ids, params: objects })),
  message(["event"], fc.record({ ...work, topic: texts, channel: ids, event: texts })),
);
const fromNode = fc.oneof(
  message(["error", "refuse"], fc.record({ code: names, message: texts })),
  message(["broadcast"], fc.record({ topic: names, event: names })),
  message(
    ["register"],
    fc.record({ service: names, node_id: names, config_version: names, stamp: ids, functions: fc.array(values) }),
  ),
);

describe.each([
  { sender: "gateway", decode: decodeGatewayMessage, messages: fromGateway },
  { sender: "node", decode: decodeNodeMessage, messages: fromNode },
])("a $sender's message", ({ decode, messages }) => {
  const lines = messages.map((sent) => JSON.stringify(sent));

  test("is one line, and is read as it was written", () => {
    const property = fc.property(lines, (line) => {
      expect(line).not.toContain("\n");
      expect(decode(line)).toEqual(JSON.parse(line));
    });
    fc.assert(property, SEEDED);
  });

  test("is refused when a field is missing or of another type", () => {
    const property = fc.property(messages, fc.nat(), fc.constantFrom(undefined, true), ([type, id, body], n, wrong) => {
      const fields = Object.keys(body as object);
      const line = JSON.stringify([type, id, { ...(body as object), [fields[n % fields.length] ?? ""]: wrong }]);
      expect(() => decode(line)).toThrow(`a ${type} message has a malformed body`);
    });
    fc.assert(property, SEEDED);
  });

  test("when damaged is read as JSON reads it, or refused in words that quote none of it", () => {
    const strangers = fc.tuple(values, values, values).map((sent) => JSON.stringify(sent));
    const refusal =
      /^a (line is not JSON|message must be \[type, id, body]|message has an unknown type|\w+ message has a malformed body)$/;
    const property = fc.property(fc.oneof(damaged(lines), strangers), (line) => {
      let read;
      try {
        read = decode(line);
      } catch (error) {
        expect((error as Error).message).toMatch(refusal);
        return;
      }
      expect(read).toEqual(parsed(line));
      expect(read).toEqual([expect.any(String), expect.toSatisfy(Number.isSafeInteger), expect.anything()]);
    });
    fc.assert(property, { ...SEEDED, numRuns: 1000 });
  });
});

test("bodyText is the body that JSON.parse finds, however another SDK spells the line", () => {
  const gaps = fc.array(fc.constantFrom("", " ", "\t", "\r"), { minLength: 8, maxLength: 8 });
  const types = fc.constantFrom('"result"', '"chunk"', '"\\u0072esult"');
  const spelled = fc
    .tuple(types, fc.constantFrom("7", "7.0", "7e0", "-0"), values, gaps)
    .map(([type, id, body, gap]) =>
      ["[", type, ",", id, ",", JSON.stringify(body), "]", ""].map((token, n) => `${gap[n] ?? ""}${token}`).join(""),
    );
  const property = fc.property(fc.oneof(spelled, damaged(spelled)), (line) => {
    let body: unknown;
    try {
      body = decodeNodeMessage(line)[2];
    } catch {
      return;
    }
    expect(JSON.parse(bodyText(line))).toEqual(body);
  });
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
});

test("a payload crosses the link unchanged, be it JSON or a part of a buffer", () => {
  const slices = fc.tuple(bytes(100), fc.nat(10)).map(([data, start]) => new Uint8Array(data).subarray(start));
  const property = fc.property(fc.oneof(values, slices), (payload) => {
    expect(fromLinkPayload(JSON.parse(JSON.stringify(toLinkPayload(payload))) as LinkPayload)).toEqual(payload);
  });
  fc.assert(property, SEEDED);
});
