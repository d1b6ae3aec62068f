import { failures } from "../../../protocol/errors.js";
import type { Stage } from "../stage.js";

/** Turns anonymous callers away. */
export function identify(required: boolean): Stage | undefined {
  if (!required) return undefined;
  return {
    name: "identify",
    settings: { required },
    before: (next) => (call) => {
      if (call.principal.identity.userId === null) call.end(failures.unauthenticated);
      else next(call);
    },
  };
}
