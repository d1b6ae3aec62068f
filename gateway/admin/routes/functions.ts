import { Router, type Request } from "express";
import { nearest } from "../../config/nearest.js";
import type { Core } from "../../core.js";
import { AdminError } from "../admin-error.js";
import { change, functionStatus } from "../reports/status.js";
import type { SwitchReport } from "../wire.js";
import { readQuery } from "./query.js";

type Named = Request<{ service: string; type: string }>;

export function notFound(what: string, name: string, known: Iterable<string>): AdminError {
  const near = nearest(name, [...known]);
  return new AdminError(
    "not_found",
    `There is no ${what} ${name}${near === undefined ? "" : `: did you mean ${near}?`}`,
  );
}

/** The versions that a request selects, newest first. */
function selected(request: Named, { registry }: Core) {
  const { service, type } = request.params;
  const { version } = readQuery(request, "version");
  const functions = registry.services.get(service)?.functions;
  if (!functions) throw notFound("service", service, registry.services.keys());
  const versions = functions.get(type);
  if (!versions) throw notFound(`function of ${service} named`, type, functions.keys());
  const entries = versions.entries.filter(({ config }) => version === undefined || config.version === version);
  if (entries.length > 0) return { version, entries };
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

export function functionRoutes(core: Core): Router {
  return Router()
    .post("/:service/:type/disable", async (request, response) => response.json(await flip(request, true, core)))
    .post("/:service/:type/enable", async (request, response) => response.json(await flip(request, false, core)));
}
