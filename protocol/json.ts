/** A value that is already encoded as JSON. It is spliced into frames as it is, so it is encoded only once. */
export type JsonText = string;

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Reads a key without meeting the prototype, so that `constructor` is a name like any other. */
export function own<T>(object: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

/** Like `JSON.stringify`, but what JSON has no word for, such as `undefined`, is `null`. */
export function toJson(value: unknown): JsonText {
  return JSON.stringify(value) || "null";
}

/** An object's members without the braces, to splice into another object. */
export function members(object: JsonObject): JsonText {
  return JSON.stringify(object).slice(1, -1);
}

/** The same text for equal values, whatever the order of their keys. */
export function canonicalJson(value: unknown): JsonText {
  return JSON.stringify(value, (_, item: unknown) =>
    isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1))) : item,
  );
}

/** A copy to keep for long: a slice of a frame would keep the whole frame alive. */
export function detach(text: JsonText): JsonText {
  return Buffer.from(text).toString();
}

/** The memory that a kept text takes, at most: one wide character makes all of them two bytes. */
export function heapBytes(text: string): number {
  return Buffer.byteLength(text) === text.length ? text.length : 2 * text.length;
}

/** Whether a text is over `limit` in UTF-8. Most texts are too short to need measuring. */
export function exceedsBytes(text: string, limit: number): boolean {
  return text.length * 3 > limit && Buffer.byteLength(text) > limit;
}

/** Whether objects and lists nest more than `limit` levels deep. A scalar has depth 0. */
export function exceedsDepth(value: unknown, limit: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (limit <= 0) return true;
  if (Array.isArray(value)) return value.some((item) => exceedsDepth(item, limit - 1));
  for (const key in value) if (exceedsDepth((value as JsonObject)[key], limit - 1)) return true;
  return false;
}
