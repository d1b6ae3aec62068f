import { digest } from "../../../protocol/digest.js";
import { failures } from "../../../protocol/errors.js";
import { canonicalJson } from "../../../protocol/json.js";
import { isFailure } from "../../../protocol/response.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { Claim, Grant } from "../../store/store.js";
import type { Call } from "../call.js";
import type { PipelineContext, Stage, Step } from "../stage.js";

function runOnce(call: Call, grant: Grant, next: Step): void {
  if (call.ended) return void grant.release(failures.unavailable);
  const run = call.fork((outcome, started) => {
    // The record comes first: a client that has its answer must find it there too.
    const recorded = started || !isFailure(outcome) ? grant.settle(outcome) : grant.release(outcome);
    void recorded.then(() => call.end(outcome, started));
  });
  call.work = run;
  next(run);
}

/** Runs one user's `request_id` at most once. The version is no part of the key, so that this holds across a deploy. */
export function dedupe({ service, config }: FunctionEntry, { store, telemetry }: PipelineContext): Stage | undefined {
  if (!config.dedupe) return undefined;
  const { ttlMs } = config.dedupe;
  const takesArgs = config.argTypes !== null || config.args !== null;

  const follow = (claim: Claim, call: Call, next: Step) => {
    if (claim.kind === "granted") return runOnce(call, claim, next);
    if (claim.kind !== "repeat") return call.end(claim.kind === "full" ? failures.overloaded : failures.conflict);
    telemetry.stats.dedupeRepeats++;
    call.accept();
    void claim.outcome.then((outcome) => call.end(outcome, true));
  };
  return {
    name: "dedupe",
    settings: { ttl_ms: ttlMs },
    before: (next) => (call) => {
      const { request_id, args } = call.request;
      const key = JSON.stringify([service, config.requestType, call.principal.identity.userId, String(request_id)]);
      store.dedupe.claim(digest(key), digest(takesArgs ? canonicalJson(args) : ""), ttlMs).then(
        (claim) => follow(claim, call, next),
        () => call.end(failures.unavailable),
      );
    },
  };
}
