import { argTypesSchema } from "../../protocol/args/arg-schema.js";
import { argTypesFaults, specsOf, type ArgTypes } from "../../protocol/args/arg-types.js";
import type { Validators } from "../../protocol/args/validator.js";
import { messageOf } from "../../protocol/errors.js";
import type { FunConfig } from "../../protocol/fun-config.js";
import { isObject, toJson, type JsonObject } from "../../protocol/json.js";
import { isStandardSchema } from "../declare/standard-schema.js";

/** A gateway's caps are not known yet, and bind callers only. */
const NO_CAPS = { maxStringBytes: Number.MAX_SAFE_INTEGER, maxItems: Number.MAX_SAFE_INTEGER };

/** The keywords that can constrain an object. JSON Schema passes over words that it does not know. */
const CONSTRAINTS = [
  ...["type", "const", "enum", "required", "minProperties", "maxProperties", "propertyNames"],
  ...["properties", "patternProperties", "additionalProperties", "unevaluatedProperties"],
  ...["dependencies", "dependentRequired", "dependentSchemas"],
  ...["allOf", "anyOf", "oneOf", "not", "if", "$ref", "$dynamicRef", "$recursiveRef"],
];

/** A copy as the gateway will read it, which later changes to the original cannot reach. */
const asJson = (value: unknown): unknown => JSON.parse(toJson(value));

function jsonSchemaOf(args: unknown): JsonObject {
  const standard = isStandardSchema(args) ? args["~standard"] : undefined;
  if (!standard && Object.values(args as object).some(isStandardSchema)) {
    throw new Error("wrap its fields in an object schema, such as z.object()");
  }
  const schema = asJson(standard ? standard.jsonSchema?.input({ target: "draft-2020-12" }) : args);
  if (!isObject(schema)) throw new Error("this Standard Schema cannot give a JSON Schema; Zod can from version 4.2");
  if (schema.type !== undefined && ![schema.type].flat().includes("object")) {
    throw new Error("it must describe an object, with a key for each argument");
  }
  if (!standard && Object.keys(schema).length > 0 && !CONSTRAINTS.some((keyword) => keyword in schema)) {
    throw new Error('it would check nothing: put names and their types in argTypes, or give it type: "object"');
  }
  return schema;
}

function defaultValueFaults(argTypes: ArgTypes, validators: Validators): string[] {
  if (argTypesFaults(argTypes).length > 0) return [];
  return specsOf(argTypes).flatMap(([name, spec]) => {
    if (spec.defaultValue === undefined) return [];
    const validator = validators.compile(argTypesSchema({ defaultValue: spec }, NO_CAPS));
    const fault = validator.check({ defaultValue: spec.defaultValue });
    return fault ? [`argument "${name}": ${fault.path} ${fault.message}`] : [];
  });
}

/** Turns a function's `argTypes` and `args` into their FunConfig fields, and adds to `faults` what cannot work. */
export function resolveArguments(
  { argTypes, args }: JsonObject,
  validators: Validators,
  faults: string[],
): Pick<FunConfig, "argTypes" | "args"> {
  const resolved: Pick<FunConfig, "argTypes" | "args"> = { argTypes: null, args: null };
  try {
    if (isStandardSchema(argTypes)) {
      faults.push("argTypes maps names to types: put a schema in args");
    } else if (isObject(argTypes)) {
      // Each is copied alone, since JSON would drop an argument whose type is undefined without a word.
      const declared = Object.entries(argTypes).map(([name, spec]) => [name, asJson(spec)]);
      resolved.argTypes = Object.fromEntries(declared) as ArgTypes;
      faults.push(...defaultValueFaults(resolved.argTypes, validators));
    }
  } catch (error) {
    faults.push(`argTypes must be plain JSON: ${messageOf(error)}`);
  }
  try {
    if (args) validators.compile((resolved.args = jsonSchemaOf(args)));
  } catch (error) {
    faults.push(`args is no usable schema: ${messageOf(error)}`);
  }
  return resolved;
}
