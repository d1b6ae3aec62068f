import { isObject, own, type JsonObject } from "../json.js";
import { anything, isCount, isFlag, isText, listOf, oneOf, ruleFaults, type Rule } from "../shape.js";

/** What each argument type is in TypeScript. */
export interface ArgValues {
  string: string;
  num: number;
  boolean: boolean;
  uuid: string;
  /** ISO 8601 with a zone, as in `2030-01-31T12:00:00Z`. */
  datetime: string;
  /** ISO 8601 without a zone, as in `2030-01-31T12:00:00`. */
  naive_datetime: string;
  list: unknown[];
  list_string: string[];
  list_num: number[];
  list_uuid: string[];
  list_map: Record<string, unknown>[];
  map: Record<string, unknown>;
  any: unknown;
}

export type ArgType = keyof ArgValues;

export interface ArgSpec {
  type: ArgType;
  /** For a string, in UTF-8. Default `limits.maxStringBytes`, 3000. */
  maxBytes?: number;
  /** For a list or a map. Default `limits.maxItems`, 1000. */
  maxItems?: number;
  /** For each string in a list. Default for `list_string`: `limits.maxStringBytes`. */
  maxItemBytes?: number;
  /** The argument may be null or left out. The handler then gets null. */
  allowNil?: boolean;
  /** What the handler gets when the argument is left out. */
  defaultValue?: unknown;
  /** Keys that a map must have. */
  required?: readonly string[];
  /** The only keys that a map may have, besides the required ones. */
  accept?: readonly string[];
}

export type ArgTypes = Readonly<Record<string, ArgType | ArgSpec>>;

/** The caps on arguments that name none of their own. */
export interface ArgCaps {
  readonly maxStringBytes: number;
  readonly maxItems: number;
}

export const DEFAULT_CAPS: ArgCaps = { maxStringBytes: 3000, maxItems: 1000 };

const LIST = ["maxItems", "maxItemBytes"];
const MAP = ["maxItems", "required", "accept"];

/** The options that mean something for each type, besides `allowNil` and `defaultValue`. */
const OPTIONS: Record<ArgType, readonly string[]> = {
  string: ["maxBytes"],
  num: [],
  boolean: [],
  uuid: [],
  datetime: [],
  naive_datetime: [],
  list: LIST,
  list_string: LIST,
  list_num: ["maxItems"],
  list_uuid: ["maxItems"],
  list_map: MAP,
  map: MAP,
  any: ["maxBytes", "maxItems"],
};

const COUNT: Rule = [isCount, "a whole number"];
const KEYS: Rule = [listOf(isText), "a list of keys"];
const TYPE: Rule = [oneOf(...Object.keys(OPTIONS)), `one of ${Object.keys(OPTIONS).join(", ")}`];
const COMMON_RULES = { type: TYPE, allowNil: [isFlag, "true or false"], defaultValue: [anything, ""] } as const;
const OPTION_RULES = { maxBytes: COUNT, maxItems: COUNT, maxItemBytes: COUNT, required: KEYS, accept: KEYS };

function specFaults(spec: JsonObject): string[] {
  const faults = ruleFaults({ ...spec, type: spec.type ?? null }, { ...COMMON_RULES, ...OPTION_RULES });
  if (faults.length > 0) return faults;
  const type = spec.type as ArgType;
  return Object.keys(OPTION_RULES)
    .filter((option) => spec[option] !== undefined && !OPTIONS[type].includes(option))
    .map((option) => `${option} does not apply to ${type}`);
}

export function argTypesFaults(argTypes: JsonObject): string[] {
  return Object.entries(argTypes).flatMap(([name, declared]) =>
    specFaults(isObject(declared) ? declared : { type: declared }).map((fault) => `argument "${name}": ${fault}`),
  );
}

export function specsOf(argTypes: ArgTypes): [name: string, spec: ArgSpec][] {
  return Object.entries(argTypes).map(([name, spec]) => [name, typeof spec === "string" ? { type: spec } : spec]);
}

export function isOptional(spec: ArgSpec): boolean {
  return spec.allowNil === true || spec.defaultValue !== undefined;
}

/** Makes the function that fills in what a caller left out. It never changes its input. */
export function defaultsFiller(argTypes: ArgTypes): (args: JsonObject) => JsonObject {
  const optional = specsOf(argTypes).filter(([, spec]) => isOptional(spec));
  if (optional.length === 0) return (args) => args;
  return (args) => {
    const missing = optional.filter(([name]) => own(args, name) === undefined);
    const defaults = missing.map(([name, spec]) => [name, structuredClone(spec.defaultValue ?? null)] as const);
    return { ...args, ...Object.fromEntries(defaults) };
  };
}
