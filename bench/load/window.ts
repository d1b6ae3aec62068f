import { setTimeout as sleep } from "node:timers/promises";
import { usageOf, type Deployment } from "../deployment.js";

export interface Timing {
  readonly warmUpMs: number;
  readonly windowMs: number;
}

/** What each unit of work cost: a call, a chunk, a delivery. */
export interface Cost {
  readonly gatewayUs: number;
  readonly serviceUs: number;
  readonly perSecond: number;
}

/** Measures a load that is running. `done` is how many units it has finished so far. */
export async function measureWindow(
  on: Deployment,
  timing: Timing,
  done: () => number,
  onOpen?: () => void,
): Promise<Cost> {
  const sample = async () => {
    const [gateway, ...services] = await Promise.all([on.gateway, ...on.services].map((child) => usageOf(child)));
    const serviceUs = services.reduce((sum, { cpuUs }) => sum + cpuUs, 0);
    return { gatewayUs: gateway?.cpuUs ?? NaN, serviceUs, at: performance.now(), done: done() };
  };
  const scrape = async () => {
    if (on.system !== "phxgate") return;
    const text = await (await fetch(`http://127.0.0.1:${on.controlPort}/metrics`)).text();
    if (!text.includes("phxgate_calls_total")) throw new Error("The gateway has no metrics");
  };

  await scrape();
  await sleep(timing.warmUpMs);
  const before = await sample();
  onOpen?.();
  await Promise.all([scrape(), sleep(timing.windowMs)]);
  const after = await sample();
  const units = after.done - before.done;
  if (units === 0) throw new Error(`${on.system} finished nothing`);
  return {
    gatewayUs: (after.gatewayUs - before.gatewayUs) / units,
    serviceUs: (after.serviceUs - before.serviceUs) / units,
    perSecond: (units * 1000) / (after.at - before.at),
  };
}
