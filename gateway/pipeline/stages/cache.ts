import { argsResolver } from "../../../protocol/fun-config.js";
import { isFailure } from "../../../protocol/response.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { Call } from "../call.js";
import type { Flight } from "../result-cache.js";
import type { PipelineContext, Stage } from "../stage.js";

function audienceOf({ principal: { identity }, caller }: Call): string {
  return JSON.stringify([identity.userId, identity.roles.toSorted(), caller.topic]);
}

/** The run goes on for as long as anyone waits for it. */
function board({ run, waiting }: Flight, call: Call): void {
  waiting.add(call);
  call.work = {
    stop(failure) {
      waiting.delete(call);
      if (waiting.size === 0) run.stop(failure);
    },
  };
}

/** Answers from kept results, and lets equal calls share one run. */
export function cache(fn: FunctionEntry, { cache: results, telemetry: { stats } }: PipelineContext): Stage | undefined {
  if (!fn.config.cache) return undefined;
  const { ttlMs, scope = "user" } = fn.config.cache;
  const resolve = argsResolver(fn.config);
  return {
    name: "cache",
    settings: { ttl_ms: ttlMs, scope },
    before: (next) => (call) => {
      // While nodes disagree, one of them may have a check that a hit would skip.
      if (fn.disputed || (scope === "user" && call.principal.identity.userId === null)) return next(call);
      const key = results.keyOf(fn, resolve(call.request.args), scope === "user" ? audienceOf(call) : "");
      const result = results.result(key);
      const underWay = results.flight(key);
      if (result !== undefined || underWay) {
        stats.cacheHits++;
        call.accept();
        if (result !== undefined) call.end(result);
        else if (underWay) board(underWay, call);
        return;
      }
      stats.cacheMisses++;
      const run = call.fork((outcome, started) => {
        results.land(key, flight, isFailure(outcome) ? undefined : outcome, ttlMs);
        for (const waiter of flight.waiting) waiter.end(outcome, started);
      });
      const flight = { run, waiting: new Set<Call>() };
      results.takeOff(key, flight);
      board(flight, call);
      next(run);
    },
  };
}
