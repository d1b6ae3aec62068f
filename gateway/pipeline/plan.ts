import type { FunctionEntry } from "../registry/entries.js";
import { beforeExecute } from "./hooks.js";
import type { PipelineContext, Stages } from "./stage.js";
import { admit } from "./stages/admit.js";
import { cache } from "./stages/cache.js";
import { dedupe } from "./stages/dedupe.js";
import { dispatch } from "./stages/dispatch.js";
import { identify } from "./stages/identify.js";
import { limit } from "./stages/limit.js";
import { lookUp } from "./stages/look-up.js";
import { permit } from "./stages/permit.js";
import { validate } from "./stages/validate.js";

// The whole pipeline, in order. Each stage ends a call or hands it on.

/** What every request with a sound envelope meets. */
export function commonStages(context: PipelineContext): Stages {
  return [
    identify(context.config.auth.required), // unauthenticated
    beforeExecute(context), // whatever the app's hook says
    lookUp(context), // unknown_function, disabled
  ];
}

/** What follows for one function. It is put together at the function's first call, and again when its FunConfig changes. */
export function functionStages(fn: FunctionEntry, context: PipelineContext): Stages {
  return [
    identify(fn.config.dedupe !== null), // unauthenticated: records are kept by user
    permit(fn), // permission_denied
    limit(fn, context), // rate_limited
    validate(fn, context), // invalid_args
    admit(fn, context), // overloaded
    cache(fn, context), // a kept result, or a share in a run under way
    dedupe(fn, context), // the Response of an earlier run; conflict
    dispatch(fn, context), // a node's answer, after failover and retries
  ];
}
