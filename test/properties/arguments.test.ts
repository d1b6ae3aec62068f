import fc from "fast-check";
import { expect, test } from "vitest";
import { argTypesSchema } from "../../protocol/args/arg-schema.js";
import { defaultsFiller, type ArgSpec, type ArgType } from "../../protocol/args/arg-types.js";
import { findUnsafeNumber } from "../../protocol/args/unsafe-numbers.js";
import { Validators } from "../../protocol/args/validator.js";
import { isObject, type JsonObject } from "../../protocol/json.js";
import { SEEDED, texts } from "./arbitraries.js";

const CAPS = { maxStringBytes: 5, maxItems: 3 };
const UUID = "123e4567-E89B-12d3-a456-426614174000";
const DATETIMES = ["2030-01-31T12:00:00Z", "2028-02-29T23:59:59.123+05:30"];
const NAIVE_DATETIMES = ["2030-01-31T12:00:00", "2028-02-29T00:00:00.5"];
const NEAR_MISSES = [`${UUID}\n`, UUID.slice(1), "2030-02-29T12:00:00Z", "2030-01-31T25:00:00", "2030-01-31", "1"];

const keys = fc.constantFrom("a", "b", "__proto__", "constructor", "toString");
const size = fc.nat(6);
const keyList = fc.array(keys, { maxLength: 3 });
const options = (types: ArgType[], own: Record<string, fc.Arbitrary<unknown>> = {}) =>
  fc.record({ type: fc.constantFrom(...types), allowNil: fc.boolean(), ...own }, { requiredKeys: ["type"] });
const specs = fc.oneof(
  options(["num", "boolean", "uuid", "datetime", "naive_datetime"]),
  options(["string"], { maxBytes: size, defaultValue: fc.constant("") }),
  options(["list", "list_string"], { maxItems: size, maxItemBytes: size }),
  options(["list_num", "list_uuid"], { maxItems: size }),
  options(["map", "list_map"], { maxItems: size, required: keyList, accept: keyList }),
  options(["any"], { maxBytes: size, maxItems: size }),
) as fc.Arbitrary<ArgSpec>;

const strings = fc.string({ unit: fc.constantFrom("a", "é", "😀"), maxLength: 4 });
const scalars = fc.oneof(
  strings,
  fc.constantFrom<unknown>(null, true, 0, -1.5, UUID, ...DATETIMES, ...NAIVE_DATETIMES, ...NEAR_MISSES),
);
const maps = fc.array(fc.tuple(keys, scalars), { maxLength: 5 }).map((entries): unknown => Object.fromEntries(entries));
const lists = [scalars, strings, maps, fc.integer(), fc.constant(UUID)].map((item) => fc.array(item, { maxLength: 5 }));
const candidates = fc.oneof(scalars, scalars, maps, maps, ...lists);

/** The manual's rules, written as plainly as can be. */
function fits(spec: ArgSpec, value: unknown): boolean {
  if (value === undefined) return spec.allowNil === true || spec.defaultValue !== undefined;
  if (value === null) return spec.allowNil === true || spec.type === "any";
  const within = (item: unknown, max = Infinity) => typeof item !== "string" || Buffer.byteLength(item) <= max;
  const isString = (item: unknown, max = CAPS.maxStringBytes) => typeof item === "string" && within(item, max);
  const isList = (each: (item: unknown) => boolean) =>
    Array.isArray(value) && value.length <= (spec.maxItems ?? CAPS.maxItems) && value.every(each);
  const isMap = (item: unknown, max = CAPS.maxItems) => {
    const { required = [], accept } = spec;
    const has = isObject(item) && Object.keys(item);
    const isAccepted = (key: string) => !accept || accept.includes(key) || required.includes(key);
    return has && has.length <= max && required.every((key) => has.includes(key)) && has.every(isAccepted);
  };
  const items = typeof value === "object" ? Object.keys(value).length : 0;
  return {
    string: isString(value, spec.maxBytes),
    num: typeof value === "number",
    boolean: typeof value === "boolean",
    uuid: value === UUID,
    datetime: DATETIMES.includes(value as string),
    naive_datetime: NAIVE_DATETIMES.includes(value as string),
    list: isList((item) => within(item, spec.maxItemBytes)),
    list_string: isList((item) => isString(item, spec.maxItemBytes)),
    list_num: isList((item) => typeof item === "number"),
    list_uuid: isList((item) => item === UUID),
    list_map: isList((item) => isMap(item)),
    map: isMap(value, spec.maxItems),
    any: within(value, spec.maxBytes) && items <= (spec.maxItems ?? Infinity),
  }[spec.type];
}

test("an argument passes exactly when it fits its type, and a refusal names it", () => {
  const validators = new Validators();
  const sendings = fc.array(fc.option(candidates, { nil: undefined }), { minLength: 40, maxLength: 40 });
  const property = fc.property(keys, specs, sendings, (name, spec, sent) => {
    const validator = validators.compile(argTypesSchema({ [name]: spec }, CAPS));
    for (const value of sent) {
      const text = JSON.stringify({ [name]: value });
      const args = JSON.parse(text) as JsonObject;
      expect(validator.check(args)?.path.split(".")[0], text).toBe(fits(spec, value) ? undefined : name);
      expect(JSON.stringify(args)).toBe(text);
    }
  });
  fc.assert(property, { ...SEEDED, numRuns: 150 });
});

test("an argument that is not declared is refused, whatever its name", () => {
  const validator = new Validators().compile(argTypesSchema({ declared: { type: "any", allowNil: true } }, CAPS));
  const property = fc.property(texts, (name) => {
    expect(validator.check({ [name]: 1 })).toEqual({ path: name, message: "is not declared" });
  });
  fc.assert(property, SEEDED);
});

test("defaults fill in what was left out, and nothing else", () => {
  const property = fc.property(keys, candidates, maps, (name, defaultValue, sent) => {
    const filled = defaultsFiller({ [name]: { type: "any", defaultValue } })(sent as JsonObject);
    expect(new Map(Object.entries(filled))).toEqual(new Map([[name, defaultValue], ...Object.entries(sent as object)]));
  });
  fc.assert(property, SEEDED);
});

test("a number is unsafe exactly when it is written as an integer past 2^53-1, or overflows", () => {
  const limit = BigInt(Number.MAX_SAFE_INTEGER);
  const nearLimit = fc.tuple(fc.constantFrom(limit, -limit), fc.bigInt(-3n, 3n)).map(([edge, step]) => edge + step);
  const numbers = fc.oneof(
    fc
      .oneof(nearLimit, fc.bigInt())
      .map((integer) => ({ text: String(integer), unsafe: integer > limit || integer < -limit })),
    fc
      .double({ noNaN: true, noDefaultInfinity: true })
      .map((float) => ({ text: float.toExponential(), unsafe: false })),
    fc.constantFrom("1e999", "-1E+400").map((text) => ({ text, unsafe: true })),
  );
  const property = fc.property(numbers, texts, texts, ({ text, unsafe }, before, after) => {
    // The same digits inside a string are no number.
    const decoy = JSON.stringify(before + BigInt(Math.trunc(Number(text) % 1e300) || 0).toString() + after);
    const source = `{"decoy":${decoy},"list":[0,{"n":${text}}],${decoy}:null}`;
    expect(findUnsafeNumber(JSON.parse(source) as JsonObject, source)?.path).toBe(unsafe ? "list.1.n" : undefined);
  });
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
});
