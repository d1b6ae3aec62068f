import { createHmac, pbkdf2Sync } from "node:crypto";

export const PHOENIX_KEYS = {
  secretKeyBase: "made-up-secret-key-base-0123456789-abcdefghijklmnopqrstuvwxyz-ABCDEF",
  salt: "user socket",
};

const tagged = (tag: number, width: number, length: number, ...parts: Buffer[]) => {
  const head = Buffer.alloc(1 + width, tag);
  head.writeUIntBE(length, 1, width);
  return Buffer.concat([head, ...parts]);
};

export const atom = (name: string) => tagged(119, 1, Buffer.byteLength(name), Buffer.from(name));
export const tuple = (...items: unknown[]) => tagged(104, 1, items.length, ...items.map(encode));
export const map = (...pairs: [unknown, unknown][]) => tagged(116, 4, pairs.length, ...pairs.flat().map(encode));

function integer(value: bigint): Buffer {
  if (value >= 0n && value < 256n) return Buffer.of(97, Number(value));
  if (value === BigInt.asIntN(32, value)) return tagged(98, 4, Number(BigInt.asUintN(32, value)));
  const hex = (value < 0n ? -value : value).toString(16);
  const digits = Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").reverse();
  return tagged(110, 1, digits.length, Buffer.of(Number(value < 0n)), digits);
}

/** Writes a value in Erlang's external term format. A Buffer is taken as written already. */
function encode(value: unknown): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (value === null || typeof value === "boolean") return atom(String(value ?? "nil"));
  if (typeof value === "string") return tagged(109, 4, Buffer.byteLength(value), Buffer.from(value));
  if (typeof value === "bigint" || Number.isSafeInteger(value)) return integer(BigInt(value as number));
  if (typeof value === "number") return Buffer.from([70, ...Buffer.from(Float64Array.of(value).buffer).reverse()]);
  if (!Array.isArray(value)) return map(...Object.entries(value as object));
  return value.length > 0 ? tagged(108, 4, value.length, ...value.map(encode), Buffer.of(106)) : Buffer.of(106);
}

export const termToBinary = (value: unknown) => Buffer.concat([Buffer.of(131), encode(value)]);

export function signPayload(payload: Buffer, { secretKeyBase, salt } = PHOENIX_KEYS): string {
  const signed = `SFMyNTY.${payload.toString("base64url")}`;
  const key = pbkdf2Sync(secretKeyBase, salt, 1000, 32, "sha256");
  return `${signed}.${createHmac("sha256", key).update(signed).digest("base64url")}`;
}

export const phoenixToken = (data: unknown, signedAt = Date.now(), maxAge: unknown = 86_400) =>
  signPayload(termToBinary(tuple(data, signedAt, maxAge)));
