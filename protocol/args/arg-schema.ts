import type { JsonObject } from "../json.js";
import { isOptional, specsOf, type ArgCaps, type ArgSpec, type ArgTypes } from "./arg-types.js";

/** The JSON Schema that `argTypes` stand for. `maxBytes` is a keyword of our own: `maxLength` counts characters. */
export function argTypesSchema(argTypes: ArgTypes, caps: ArgCaps): JsonObject {
  const specs = specsOf(argTypes);
  return {
    type: "object",
    properties: Object.fromEntries(specs.map(([name, spec]) => [name, argSchema(spec, caps)])),
    required: specs.filter(([, spec]) => !isOptional(spec)).map(([name]) => name),
    additionalProperties: false,
  };
}

function argSchema(spec: ArgSpec, caps: ArgCaps): JsonObject {
  const schema = valueSchema(spec, caps);
  if (spec.allowNil && schema.type) schema.type = [schema.type, "null"];
  return { ...schema, default: spec.defaultValue };
}

function valueSchema(spec: ArgSpec, caps: ArgCaps): JsonObject {
  const maxItems = spec.maxItems ?? caps.maxItems;
  const list = (items: JsonObject) => ({ type: "array", maxItems, items });
  const map = (maxProperties: number) => ({
    type: "object",
    maxProperties,
    required: spec.required && [...new Set(spec.required)],
    propertyNames: spec.accept && keysSchema([...spec.accept, ...(spec.required ?? [])]),
  });
  const uuid = { type: "string", format: "uuid" };

  switch (spec.type) {
    case "string":
      return { type: "string", maxBytes: spec.maxBytes ?? caps.maxStringBytes };
    case "num":
      return { type: "number" };
    case "boolean":
      return { type: "boolean" };
    case "uuid":
      return uuid;
    case "datetime":
      return { type: "string", format: "date-time", maxLength: 64 };
    case "naive_datetime":
      return { type: "string", format: "naive-date-time", maxLength: 64 };
    case "list":
      return list({ maxBytes: spec.maxItemBytes });
    case "list_string":
      return list({ type: "string", maxBytes: spec.maxItemBytes ?? caps.maxStringBytes });
    case "list_num":
      return list({ type: "number" });
    case "list_uuid":
      return list(uuid);
    case "list_map":
      return list(map(caps.maxItems));
    case "map":
      return map(maxItems);
    case "any":
      return { maxBytes: spec.maxBytes, maxItems: spec.maxItems, maxProperties: spec.maxItems };
  }
}

function keysSchema(keys: readonly string[]): JsonObject | false {
  return keys.length > 0 && { enum: [...new Set(keys)] };
}
