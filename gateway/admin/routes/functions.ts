import { Router, type Request } from "express";
import type { Core } from "../../core.js";
import { FunctionEntry } from "../../registry/entries.js";
import { AdminError, notFound } from "../admin-error.js";
import type { HealthMonitor } from "../health/monitor.js";
import { explanation } from "../reports/explanation.js";
import { change, functionStatus } from "../reports/status.js";
import type { SwitchReport } from "../portable/wire.js";
import { readQuery } from "./query.js";

type Named = Request<{ service: string; type: string }>;

/** The versions that a request selects, newest first. */
function selected(request: Named, { registry }: Core) {
  const { service, type } = request.params;
  const { version } = readQuery(request, "version");
  const functions = registry.services.get(service)?.functions;
  if (!functions) throw notFound("service", service, registry.services.keys());
  const versions = functions.get(type);
  if (!versions) throw notFound(`function of ${service} named`, type, functions.keys());
  const entries = versions.entries.filter(({ config }) => version === undefined || config.version === version);
  const [newest] = entries;
  if (newest) return { version, versions, entries, newest };
  const known = versions.entries.map(({ config }) => config.version ?? "one without a version").join(", ");
  throw new AdminError("not_found", `${service}/${type} has no version "${version ?? ""}": it has ${known}`);
}

async function flip(request: Named, disabled: boolean, core: Core): Promise<SwitchReport> {
  const { service, type: requestType } = request.params;
  const { version, entries } = selected(request, core);
  const configs = entries.map(({ config }) => config);
  await core.registry.switches.set({ service, requestType, version, disabled }, configs);
  const fields = { service, request_type: requestType, version, audit: true };
  core.telemetry.log.info(fields, `An operator ${disabled ? "disabled" : "enabled"} a function`);
  const functions = entries.map((fn) => ({ ...functionStatus(fn, core), disabled }));
  return { service, request_type: requestType, functions, ...change(core) };
}

export function functionRoutes(core: Core, health: HealthMonitor): Router {
  return Router()
    .get("/:service/:type", (request, response) => {
      const { version = null, versions, newest } = selected(request, core);
      const chosen = versions.select(version);
      response.json(explanation(chosen instanceof FunctionEntry ? chosen : newest, versions, core, health));
    })
    .post("/:service/:type/disable", async (request, response) => response.json(await flip(request, true, core)))
    .post("/:service/:type/enable", async (request, response) => response.json(await flip(request, false, core)));
}
