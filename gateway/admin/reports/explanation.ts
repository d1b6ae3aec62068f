import { toWireConfig } from "../../../protocol/link/wire-config.js";
import type { Core } from "../../core.js";
import type { FunctionEntry, Versions } from "../../registry/entries.js";
import type { HealthMonitor } from "../health/monitor.js";
import type { Explanation } from "../portable/wire.js";
import { scopedLimit } from "./limits.js";
import { functionStatus } from "./status.js";

/** The stages are the very ones that the pipeline would chain. */
export function explanation(fn: FunctionEntry, versions: Versions, core: Core, health: HealthMonitor): Explanation {
  const { service, config, pool } = fn;
  const members = [...(core.registry.services.get(service)?.members.values() ?? [])];
  return {
    service,
    ...functionStatus(fn, core),
    versions: versions.entries.map((entry) => entry.config.version),
    config: toWireConfig(config),
    stages: core.pipeline.explain(fn).map(({ name, settings = {} }) => ({ name, settings })),
    limits: core.rateLimits.forFunction(service, config.requestType).map(scopedLimit),
    nodes: members
      .filter(({ node }) => pool.nodes.includes(node))
      .map((member) => ({ ...health.judge(service, member), taken_out: pool.breakers.isOut(member.node) })),
  };
}
