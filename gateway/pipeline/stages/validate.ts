import { findUnsafeNumber } from "../../../protocol/args/unsafe-numbers.js";
import { failures } from "../../../protocol/errors.js";
import { schemaOf } from "../../../protocol/fun-config.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { PipelineContext, Stage } from "../stage.js";

/** A schema with a pattern that could stall the gateway is left to the node, where it can harm only its own service. */
export function leftToNode({ declared }: FunctionEntry): boolean {
  return declared.validator?.linear === false;
}

export function validate(fn: FunctionEntry, { config, registry }: PipelineContext): Stage {
  const schema = schemaOf(fn.config, config.limits);
  return {
    name: "validate",
    settings: { schema, checked_by: leftToNode(fn) ? "node" : "gateway" },
    before(next) {
      const validator = schema && !leftToNode(fn) && (fn.declared.validator ?? registry.validators.compile(schema));
      return (call) => {
        const { args } = call.request;
        // Only the gateway sees how a number was written. While nodes disagree, one of them may read the arguments.
        const rounded = schema || fn.disputed ? findUnsafeNumber(args, call.source) : undefined;
        const fault = rounded ?? (validator ? validator.check(args) : undefined);
        call.source = "";
        if (fault) call.end(failures.invalidArgs([fault]));
        else next(call);
      };
    },
  };
}
