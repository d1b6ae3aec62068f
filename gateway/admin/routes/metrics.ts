import type { RequestHandler } from "express";
import type { Metric } from "prom-client";
import type { Core } from "../../core.js";
import type { HealthMonitor } from "../health/monitor.js";
import { metricFamilies } from "../reports/metrics.js";

/**
 * Calls keep their own plain counts, and pay for no label look-up. prom-client's classes cannot be handed a finished
 * histogram, so each scrape gives a registry of its own the values in the form that their `get` returns.
 */
export function metricsRoute(core: Core, health: HealthMonitor): RequestHandler {
  return async (_, response) => {
    const { Registry } = await import("prom-client");
    const registry = new Registry();
    for (const family of metricFamilies(core, health.report())) {
      registry.registerMetric({ name: family.name, get: () => family } as unknown as Metric);
    }
    response.setHeader("content-type", registry.contentType).end(await registry.metrics());
  };
}
