import { failures } from "../../protocol/errors.js";
import type { JsonText } from "../../protocol/json.js";
import { encodeFailure, encodeMark, encodeResult, isFailure, type Outcome } from "../../protocol/response.js";
import type { RateLimitRules } from "../config/options.js";
import type { FunctionEntry } from "../registry/entries.js";
import { Call, type Caller } from "./call.js";
import { readEnvelope, unreadRequest, wasRead } from "./envelope.js";
import { afterExecute, type AfterExecute } from "./hooks.js";
import { Observer } from "./observer.js";
import { commonStages, functionStages } from "./plan.js";
import { chain, type PipelineContext, type Stage, type Step } from "./stage.js";
import { release } from "./stages/admit.js";

function finalResponse({ request, idJson, fn }: Call, outcome: Outcome): JsonText {
  if (isFailure(outcome)) return encodeFailure(request.request_id, outcome);
  return fn?.config.responseType === "stream" ? encodeMark(idJson, "null") : encodeResult(idJson, outcome);
}

/** Takes calls through the stages of `plan.ts`, and sees to it that each gets one final Response. */
export class Pipeline {
  readonly #context: PipelineContext;
  readonly #observer: Observer;
  readonly #afterExecute: AfterExecute | undefined;
  readonly #entrance: Step;
  readonly #plans = new WeakMap<FunctionEntry, { rules: RateLimitRules; step: Step }>();

  constructor(context: PipelineContext) {
    this.#context = context;
    this.#observer = new Observer(context.telemetry);
    this.#afterExecute = afterExecute(context);
    this.#entrance = chain(commonStages(context), (call) => call.fn && this.#planFor(call.fn)(call));
  }

  /** Starts a call from a payload that came in the text `source`. It may have ended when this returns. */
  open(caller: Caller, payload: unknown, source: JsonText): Call {
    const { config, traffic } = this.#context;
    const read = readEnvelope(payload, source, config.limits);
    const call = new Call(caller, "code" in read ? unreadRequest(payload) : read, source, this.#finish);
    traffic.underWay.begin();
    this.#observer.started(call);
    if ("code" in read) call.end(read);
    else if (traffic.closing) call.end(failures.unavailable);
    return call;
  }

  run(call: Call): void {
    if (!call.ended) this.#entrance(call);
  }

  /** The stages that a call of this function meets. */
  explain(fn: FunctionEntry): Stage[] {
    return [...commonStages(this.#context), ...functionStages(fn, this.#context)].filter((stage) => !!stage);
  }

  #planFor(fn: FunctionEntry): Step {
    const { rateLimits, telemetry } = this.#context;
    const { rules } = rateLimits;
    const known = this.#plans.get(fn);
    if (known?.rules === rules) return known.step;
    const stats = telemetry.stats.of(fn.service, fn.config.requestType);
    const first = chain(functionStages(fn, this.#context), () => undefined);
    const step: Step = (call) => {
      call.stats = stats;
      first(call);
    };
    this.#plans.set(fn, { rules, step });
    return step;
  }

  readonly #finish = (call: Call, outcome: Outcome, started: boolean): void => {
    const { traffic } = this.#context;
    const failure = isFailure(outcome) ? outcome : undefined;
    const response = finalResponse(call, outcome);
    release(call, traffic);
    this.#observer.ended(call, failure, started);
    if (this.#afterExecute && wasRead(call.request)) {
      void this.#afterExecute(call, response).then((changed) => {
        call.caller.respond(call, changed, failure);
        traffic.underWay.end();
      });
    } else {
      call.caller.respond(call, response, failure);
      traffic.underWay.end();
    }
  };
}
