import { setTimeout as sleep } from "node:timers/promises";
import { usageOf, type Deployment } from "../deployment.js";

export const WARM_UP_MS = 3000;

/** What each unit of work cost: a call, a chunk, a delivery. */
export interface Cost {
  readonly gatewayUs: number;
  readonly serviceUs: number;
  readonly perSecond: number;
}

/** Adds up windows of a load. `done` is how many units the load has finished so far. */
export class Meter {
  readonly #total = { gatewayUs: 0, serviceUs: 0, ms: 0, units: 0 };

  constructor(
    private readonly on: Deployment,
    private readonly done: () => number,
  ) {}

  get cost(): Cost {
    const { gatewayUs, serviceUs, ms, units } = this.#total;
    if (units === 0) throw new Error(`${this.on.system} finished nothing`);
    return { gatewayUs: gatewayUs / units, serviceUs: serviceUs / units, perSecond: (units * 1000) / ms };
  }

  /** Measures the load, which must be running, for so long. */
  async window(ms: number): Promise<void> {
    const before = await this.#sample();
    await sleep(ms);
    const after = await this.#sample();
    for (const key of ["gatewayUs", "serviceUs", "ms", "units"] as const) this.#total[key] += after[key] - before[key];
  }

  /** Asks for the metrics, as Prometheus would. */
  async scrape(): Promise<void> {
    if (this.on.system !== "phxgate") return;
    const text = await (await fetch(`http://127.0.0.1:${this.on.controlPort}/metrics`)).text();
    if (!text.includes("phxgate_calls_total")) throw new Error("The gateway has no metrics");
  }

  async #sample() {
    const [gateway, ...services] = await Promise.all([this.on.gateway, ...this.on.services].map((of) => usageOf(of)));
    const serviceUs = services.reduce((sum, { cpuUs }) => sum + cpuUs, 0);
    return { gatewayUs: gateway?.cpuUs ?? NaN, serviceUs, ms: performance.now(), units: this.done() };
  }
}

/** Warms up, then measures one window. */
export async function measure(on: Deployment, seconds: number, done: () => number): Promise<Cost> {
  const meter = new Meter(on, done);
  await sleep(WARM_UP_MS);
  await meter.window(seconds * 1000);
  return meter.cost;
}
