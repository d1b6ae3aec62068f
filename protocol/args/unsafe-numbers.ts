import type { ArgumentFault } from "../errors.js";
import type { JsonObject, JsonText } from "../json.js";

function findNumber(value: unknown, test: (number: number) => boolean): string[] | undefined {
  if (typeof value === "number") return test(value) ? [] : undefined;
  if (typeof value !== "object" || value === null) return undefined;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const path = findNumber(value[index], test);
      if (path) return [String(index), ...path];
    }
    return undefined;
  }
  for (const key in value) {
    const path = findNumber((value as JsonObject)[key], test);
    if (path) return [key, ...path];
  }
  return undefined;
}

const isHuge = (number: number) => Math.abs(number) > Number.MAX_SAFE_INTEGER;

/** The values of the long integers written in a JSON text, outside its strings. */
function longIntegersIn(source: JsonText): Set<number> {
  const bare = source.replace(/\\./g, "").replace(/"[^"]*"/g, "");
  const numbers = bare.match(/-?\d[\d.eE+-]*/g) ?? [];
  return new Set(numbers.filter((text) => /^-?\d{16,}$/.test(text)).map(Number));
}

/**
 * Finds a number that parsing changed: an integer that was rounded, or an overflow. Only the source tells
 * `1e20`, a float, from an integer of twenty digits, and it is read only when some value is that large.
 */
export function findUnsafeNumber(args: JsonObject, source: JsonText): ArgumentFault | undefined {
  if (!findNumber(args, isHuge)) return undefined;
  const written = longIntegersIn(source);
  const path = findNumber(args, (number) => isHuge(number) && (written.has(number) || !Number.isFinite(number)));
  return path && { path: path.join("."), message: "must be within ±(2^53-1); send a larger integer as a string" };
}
