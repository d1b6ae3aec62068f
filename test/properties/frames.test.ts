import fc from "fast-check";
import * as phoenix from "phoenix";
import { describe, expect, test } from "vitest";
import { BinaryKind, decodeBinary, encodeBinary } from "../../protocol/binary-frames.js";
import { V1, V2, type Frame } from "../../protocol/frames.js";
import { bytes, damaged, parsed, SEEDED, texts, values } from "./arbitraries.js";

const { Serializer: stock } = phoenix as unknown as {
  Serializer: { binaryEncode(message: object): ArrayBuffer; binaryDecode(buffer: ArrayBuffer): object };
};

const refs = fc.oneof(fc.constant(null), texts, fc.integer());
const frames = fc.record({ joinRef: refs, ref: refs, topic: texts, event: texts, payload: values });
const json = JSON.stringify;

describe.each([
  { name: "V1", serializer: V1, write: ({ joinRef, ...rest }: Frame) => json({ join_ref: joinRef, ...rest }) },
  { name: "V2", serializer: V2, write: (f: Frame) => json([f.joinRef, f.ref, f.topic, f.event, f.payload]) },
])("$name text frames", ({ serializer, write }) => {
  test("are read as a client wrote them", () => {
    const property = fc.property(frames, (frame) => {
      expect(serializer.decode(write(frame))).toEqual(frame);
    });
    fc.assert(property, SEEDED);
  });

  test("are written so that they read back the same", () => {
    const property = fc.property(frames, (frame) => {
      const { joinRef, ref, topic, event, payload } = frame;
      const text = serializer.encode(json(joinRef), json(ref), json(topic), json(event), json(payload));
      expect(serializer.decode(text)).toEqual({ ...frame, joinRef: serializer === V1 ? null : joinRef });
    });
    fc.assert(property, SEEDED);
  });

  test("are refused when damaged, unless every field is still of its type", () => {
    const misfits = fc.tuple(frames, fc.constantFrom("joinRef", "ref", "topic", "event"), values);
    const inputs = fc.oneof(
      damaged(frames.map(write)),
      misfits.map(([frame, field, value]) => write({ ...frame, [field]: value })),
      values.map((value) => json(value)),
    );
    const property = fc.property(inputs, (text) => {
      const frame = serializer.decode(text);
      if (!frame) return;
      expect(parsed(text)).toBeTypeOf("object");
      for (const label of [frame.joinRef ?? "", frame.ref ?? "", frame.topic]) {
        expect(typeof label).toBeOneOf(["string", "number"]);
      }
      expect(frame.event).toBeTypeOf("string");
      expect(frame.payload).toBeDefined();
    });
    fc.assert(property, { ...SEEDED, numRuns: 2000 });
  });
});

describe("binary frames", () => {
  const labels = fc.string({ maxLength: 255, size: "max" });
  const pushes = fc.record({ joinRef: labels, ref: labels, topic: labels, event: labels, payload: bytes(300) });
  const bufferOf = (data: Uint8Array) => new Uint8Array(data).buffer;
  const asSent = ({ joinRef, payload, ...rest }: Frame & { payload: Buffer }) =>
    Buffer.from(stock.binaryEncode({ ...rest, join_ref: joinRef, payload: bufferOf(payload) }));

  test("are read as phoenix.js wrote them", () => {
    const property = fc.property(pushes, (push) => {
      expect(decodeBinary(asSent(push))).toEqual(push);
    });
    fc.assert(property, SEEDED);
  });

  test("are written as phoenix.js reads them", () => {
    const property = fc.property(pushes, ({ joinRef, ref, topic, event, payload }) => {
      const read = (kind: number, ...fields: string[]) =>
        stock.binaryDecode(bufferOf(encodeBinary(kind, fields, payload) ?? Buffer.of()));
      const message = { join_ref: joinRef, ref: null, topic, event, payload: bufferOf(payload) };
      expect(read(BinaryKind.push, joinRef, topic, event)).toEqual(message);
      expect(read(BinaryKind.broadcast, topic, event)).toEqual({ ...message, join_ref: null });
      const reply = { ...message, ref, event: "phx_reply", payload: { status: "ok", response: message.payload } };
      expect(read(BinaryKind.reply, joinRef, ref, topic, "ok")).toEqual(reply);
    });
    fc.assert(property, SEEDED);
  });

  test("are not written when a field has more bytes than its length can say", () => {
    const property = fc.property(fc.nat(300), fc.constantFrom("a", "é", "😀"), (count, character) => {
      const topic = character.repeat(count);
      const frame = encodeBinary(BinaryKind.broadcast, [topic, "event"], Buffer.of());
      expect(frame === undefined).toBe(Buffer.byteLength(topic) > 255);
    });
    fc.assert(property, SEEDED);
  });

  test("are refused exactly when they are no push, or end before their fields do", () => {
    const headers = fc.tuple(fc.nat(1), fc.nat(20), fc.nat(20), fc.nat(20), fc.nat(20));
    const property = fc.property(headers, bytes(80), fc.nat(90), ([kind, ...lengths], rest, cutAt) => {
      const data = Buffer.concat([Buffer.of(kind, ...lengths), rest]).subarray(0, cutAt);
      const fieldsEnd = lengths.reduce((sum, length) => sum + length, 5);
      const sound = kind === BinaryKind.push && data.length >= fieldsEnd;
      expect(decodeBinary(data)?.payload).toEqual(sound ? data.subarray(fieldsEnd) : undefined);
    });
    fc.assert(property, { ...SEEDED, numRuns: 2000 });
  });
});
