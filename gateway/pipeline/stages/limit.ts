import type { Failure } from "../../../protocol/errors.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { Call } from "../call.js";
import type { PipelineContext, Stage } from "../stage.js";

export function limit({ service, config }: FunctionEntry, { rateLimits }: PipelineContext): Stage | undefined {
  const limiters = rateLimits.forFunction(service, config.requestType);
  if (limiters.length === 0) return undefined;
  const rules = limiters.map(({ scope, rule }) => ({
    scope,
    key: rule.key,
    max_requests: rule.maxRequests,
    window_ms: rule.windowMs,
  }));
  return {
    name: "limit",
    settings: { rules },
    before(next) {
      const counted = (call: Call, refusal?: Failure) => {
        if (refusal) call.end(refusal);
        else if (!call.ended) next(call);
      };
      return (call) => rateLimits.count(limiters, call, call.request.device_id !== null, counted);
    },
  };
}
