import { FunctionEntry } from "../../registry/entries.js";
import type { PipelineContext, Stage } from "../stage.js";

export function lookUp({ registry, telemetry }: PipelineContext): Stage {
  return {
    name: "look_up",
    before: (next) => (call) => {
      const found = registry.lookUp(call.request);
      if (found instanceof FunctionEntry) {
        call.found(found);
        if (!call.ended) next(call);
        return;
      }
      // A function that is off, or lacks this version, is still known: its refusals belong in its stats.
      const known = registry.versionsOf(call.request);
      if (known) call.stats = telemetry.stats.of(known.service, known.requestType);
      call.end(found);
    },
  };
}
