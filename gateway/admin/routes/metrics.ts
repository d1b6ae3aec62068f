import { setImmediate as nextTurn } from "node:timers/promises";
import type { RequestHandler } from "express";
import type { Metric } from "prom-client";
import type { Core } from "../../core.js";
import type { HealthMonitor } from "../health/monitor.js";
import { metricFamilies, type Family, type Sample } from "../reports/metrics.js";

/** Ten thousand functions make 200,000 samples, and calls must not wait for them all. */
const SAMPLES_PER_TURN = 2000;
const HEADING = /^# HELP .*\n# TYPE .*\n/;

/** The first batch comes even if it is empty, so that every family has its heading. */
function* batches({ values }: Family): Generator<Sample[]> {
  let batch: Sample[] = [];
  for (const sample of values) {
    if (batch.length === SAMPLES_PER_TURN) {
      yield batch;
      batch = [];
    }
    batch.push(sample);
  }
  yield batch;
}

/**
 * Calls keep their own plain counts, and pay for no label look-up. prom-client's classes cannot be handed a finished
 * histogram, so each scrape gives a registry of its own the values in the form that their `get` returns.
 */
export function metricsRoute(core: Core, health: HealthMonitor): RequestHandler {
  return async (_, response) => {
    const { Registry } = await import("prom-client");
    const registry = new Registry();
    response.setHeader("content-type", registry.contentType);
    for (const family of metricFamilies(core, health.report())) {
      let headed = false;
      for (const values of batches(family)) {
        registry.clear();
        registry.registerMetric({ name: family.name, get: () => ({ ...family, values }) } as unknown as Metric);
        const text = await registry.metrics();
        response.write(headed ? text.replace(HEADING, "") : text);
        headed = true;
        await nextTurn();
      }
    }
    response.end();
  };
}
