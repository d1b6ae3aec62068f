import { failures } from "../../../protocol/errors.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { Call } from "../call.js";
import type { PipelineContext, Stage } from "../stage.js";
import type { Traffic } from "../traffic.js";

/** Bounds what one service has under way, so that a slow one cannot fill the gateway's memory. */
export function admit({ load, config }: FunctionEntry, context: PipelineContext): Stage {
  const { traffic } = context;
  const { maxCallsPerService } = context.config.limits;
  const streams = config.responseType === "stream";
  return {
    name: "admit",
    settings: { max_calls_per_service: maxCallsPerService },
    before: (next) => (call) => {
      if (load.calls >= maxCallsPerService) return call.end(failures.overloaded);
      if (streams && traffic.closing) return call.end(failures.unavailable);
      if (streams) traffic.streams.add(call);
      load.calls++;
      call.admitted = true;
      next(call);
    },
  };
}

export function release(call: Call, traffic: Traffic): void {
  if (!call.admitted || !call.fn) return;
  call.fn.load.calls--;
  if (call.fn.config.responseType === "stream") traffic.streams.delete(call);
}
