import { failures } from "../../../protocol/errors.js";
import { argsResolver } from "../../../protocol/fun-config.js";
import { permits } from "../../../protocol/identity.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { Stage } from "../stage.js";

/** A `permissionCallback` replaces this stage, and runs on the node. */
export function permit({ config }: FunctionEntry): Stage | undefined {
  const { checkPermission: check, permissionCallback } = config;
  if (check === false || permissionCallback) return undefined;
  const resolve = typeof check === "object" && "arg" in check ? argsResolver(config) : undefined;
  return {
    name: "permit",
    settings: { check_permission: check },
    before: (next) => (call) => {
      const { args } = call.request;
      if (permits(check, call.principal.identity, resolve?.(args) ?? args)) next(call);
      else call.end(failures.permissionDenied);
    },
  };
}
