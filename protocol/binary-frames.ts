import type { Frame, Ref } from "./frames.js";

// A binary frame is a kind byte, one length byte for each field, the fields, and then the data.
export const BinaryKind = { push: 0, reply: 1, broadcast: 2 } as const;

const PUSH_FIELDS = 4;

/** A client's binary push, or undefined if it is malformed. */
export function decodeBinary(bytes: Buffer): Frame | undefined {
  let offset = 1 + PUSH_FIELDS;
  if (bytes.length < offset || bytes[0] !== BinaryKind.push) return undefined;
  const field = (index: number) => bytes.toString("utf8", offset, (offset += bytes.readUInt8(index)));
  const frame = { joinRef: field(1), ref: field(2), topic: field(3), event: field(4), payload: bytes.subarray(offset) };
  return offset > bytes.length ? undefined : frame;
}

/** Undefined when a field is too long for its length byte. */
export function encodeBinary(kind: number, fields: readonly Ref[], data: Uint8Array): Buffer | undefined {
  const parts = fields.map((field) => Buffer.from(String(field ?? "")));
  if (parts.some((part) => part.length > 255)) return undefined;
  return Buffer.concat([Uint8Array.of(kind, ...parts.map((part) => part.length)), ...parts, data]);
}
