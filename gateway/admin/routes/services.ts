import type { RequestHandler } from "express";
import type { Core } from "../../core.js";
import { AdminError, notFound } from "../admin-error.js";
import { counted } from "../portable/wording.js";
import { readQuery } from "./query.js";

export function pullRoute({ pullers }: Core): RequestHandler {
  return async (request, response) => {
    const { service } = readQuery(request, "service");
    const chosen = pullers.filter((puller) => puller.service === (service ?? puller.service));
    const names = pullers.map((puller) => puller.service);
    if (service !== undefined && chosen.length === 0) throw notFound("pulled service", service, names);
    response.json({ pulls: (await Promise.all(chosen.map((puller) => puller.pull()))).flat() });
  };
}

/** A service with linked nodes is refused: they would only register again. */
export function forgetRoute({ registry, telemetry }: Core): RequestHandler<{ service: string }> {
  return ({ params: { service } }, response) => {
    const linked = registry.services.get(service)?.members.size;
    if (linked === undefined) throw notFound("service", service, registry.services.keys());
    if (linked > 0) {
      const advice = "stop its nodes first, or disable its functions";
      throw new AdminError("conflict", `${service} still has ${counted(linked, "linked node")}: ${advice}`);
    }
    registry.forget(service);
    telemetry.log.info({ service, audit: true }, "An operator made the gateway forget a service");
    response.json({ service, forgotten: true });
  };
}
