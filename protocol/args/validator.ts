import { Ajv, type ErrorObject, type FuncKeywordDefinition, type Options } from "ajv";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { Ajv2019 } from "ajv/dist/2019.js";
import { Ajv2020 } from "ajv/dist/2020.js";
import { LRUCache } from "lru-cache";
import type { ArgumentFault } from "../errors.js";
import { canonicalJson, exceedsBytes, isObject, type JsonObject, type JsonText } from "../json.js";
import { linearPattern } from "./linear-pattern.js";

export interface Validator {
  /** False when a `pattern` needs a backtracking engine. The gateway leaves such a schema to the node. */
  readonly linear: boolean;
  /** The first rule that the arguments break. It never changes them. */
  check(args: JsonObject): ArgumentFault | undefined;
}

const { date, time, duration, uri, email, hostname, ipv4, ipv6 } = fullFormats;
const isDateTime = (fullFormats["date-time"] as { validate: (text: string) => boolean }).validate;

/** Other formats are annotations. Some that `ajv-formats` offers can take very long on hostile input. */
const FORMATS = {
  ...{ date, time, duration, uri, email, hostname, ipv4, ipv6 },
  uuid: /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i,
  "date-time": isDateTime,
  "naive-date-time": (text: string) => isDateTime(`${text}Z`),
};

const KEYWORDS: FuncKeywordDefinition[] = [
  {
    keyword: "maxBytes",
    type: "string",
    schemaType: "number",
    errors: false,
    validate: (limit: number, text: string) => !exceedsBytes(text, limit),
    error: { message: ({ schema }) => `must be at most ${String(schema)} bytes` },
  },
  {
    // Ajv's own compares every pair of objects.
    keyword: "uniqueItems",
    type: "array",
    errors: false,
    validate: (wanted: boolean, items: unknown[]) => !wanted || new Set(items.map(canonicalJson)).size === items.length,
    error: { message: "must not have duplicate items" },
  },
];

const OPTIONS: Options = { strict: false, strictNumbers: true, ownProperties: true, logger: false };

type Dialect = typeof Ajv | typeof Ajv2019 | typeof Ajv2020;

function dialectOf($schema: unknown): Dialect {
  if (typeof $schema !== "string" || $schema.includes("2020-12")) return Ajv2020;
  if ($schema.includes("2019-09")) return Ajv2019;
  if (/draft-0[67]/.test($schema)) return Ajv;
  throw new Error("$schema must name draft 6, 7, 2019-09 or 2020-12");
}

/** Ajv passes over a property named `__proto__`, but not over a pattern that matches it. */
function reviveProtoProperty(_key: string, schema: unknown): unknown {
  if (!isObject(schema) || !isObject(schema.properties) || !Object.hasOwn(schema.properties, "__proto__")) {
    return schema;
  }
  const patterns = isObject(schema.patternProperties) ? schema.patternProperties : {};
  return { ...schema, patternProperties: { ...patterns, "^__proto__$": schema.properties.__proto__ } };
}

function toFault({ instancePath, keyword, params, propertyName, message = "is invalid" }: ErrorObject): ArgumentFault {
  const steps = instancePath.split("/").slice(1);
  const at = (message: string, ...more: unknown[]) => {
    const path = [...steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~")), ...more].join(".");
    return { path: path.slice(0, 200), message };
  };
  if (keyword === "required") return at("is required", params.missingProperty);
  if (keyword === "additionalProperties") return at("is not declared", params.additionalProperty);
  if (keyword === "propertyNames") return at("is not an accepted key", params.propertyName ?? propertyName);
  if (keyword === "type") return at(`must be ${[params.type].flat().join(" or ")}`);
  if (keyword === "maxItems" || keyword === "maxProperties") return at(`must have at most ${params.limit} items`);
  return at(message);
}

/** Compiles each distinct schema once, and remembers a bounded number of them. */
export class Validators {
  readonly #compiled = new LRUCache<JsonText, Validator>({ max: 256 });
  readonly #schemaCheckers = new Map<Dialect, InstanceType<Dialect>>();

  /** Throws when `schema` is no valid JSON Schema. */
  compile(schema: JsonObject): Validator {
    const text = JSON.stringify(schema);
    let validator = this.#compiled.get(text);
    if (!validator) this.#compiled.set(text, (validator = this.#build(text)));
    return validator;
  }

  #build(text: JsonText): Validator {
    const { $schema, ...schema } = JSON.parse(text, reviveProtoProperty) as JsonObject;
    const Dialect = dialectOf($schema);
    this.#assertValid(Dialect, schema);

    let linear = true;
    const regExp = (pattern: string, flags: string) => {
      const engine = linearPattern(pattern);
      if (engine) return { test: (input: string) => engine.test(input), toString: () => `/${pattern}/` };
      linear = false;
      return new RegExp(pattern, flags);
    };
    // An Ajv keeps all that it ever compiled. One for each schema goes when its validator goes.
    const ajv = new Dialect({
      ...OPTIONS,
      meta: false,
      validateSchema: false,
      formats: FORMATS,
      code: { regExp: Object.assign(regExp, { code: "regExp" }) },
    });
    for (const keyword of KEYWORDS) ajv.removeKeyword(keyword.keyword as string).addKeyword(keyword);
    const validate = ajv.compile(schema);

    return {
      linear,
      check(args) {
        try {
          if (validate(args)) return undefined;
        } catch {
          return { path: "", message: "could not be checked against the schema" };
        }
        // Inside `anyOf` and the like, the last error is the one that sums up the others.
        const error = validate.errors?.at(-1);
        return error ? toFault(error) : { path: "", message: "is invalid" };
      },
    };
  }

  #assertValid(Dialect: Dialect, schema: JsonObject): void {
    // An asynchronous validator returns a promise, which would pass for true.
    if ("$async" in schema) throw new Error("$async is not supported");
    let checker = this.#schemaCheckers.get(Dialect);
    if (!checker) this.#schemaCheckers.set(Dialect, (checker = new Dialect(OPTIONS)));
    if (!checker.validateSchema(schema)) throw new Error(checker.errorsText(checker.errors, { dataVar: "schema" }));
  }
}
