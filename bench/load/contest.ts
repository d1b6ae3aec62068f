import { setTimeout as sleep } from "node:timers/promises";
import { deployed, type System, type Variant } from "../deployment.js";
import { CallLoop } from "./calls.js";
import { withClients } from "./clients.js";
import { Meter, WARM_UP_MS, type Cost } from "./window.js";

export interface Shape {
  readonly sockets: number;
  /** Calls that each socket keeps under way. */
  readonly depth: number;
}

export interface Entrant extends Shape, Variant {
  readonly system: System;
  /** Default 64. */
  readonly bytes?: number;
}

export interface CallFigures extends Cost {
  readonly p50Ms: number;
  readonly p99Ms: number;
}

interface Ready extends Shape {
  readonly loop: CallLoop;
  readonly meter: Meter;
}

const TURN_MS = 1000;
const LEAD_IN_MS = 200;
/** One call at a time would take too long to warm anything up. */
const WARM_UP_CALLS = 16;

async function takeTurns(entrants: readonly Ready[], turns: number): Promise<CallFigures[]> {
  for (const { loop, meter, sockets, depth } of entrants) {
    loop.start(Math.max(depth, Math.floor(WARM_UP_CALLS / sockets)));
    await sleep(WARM_UP_MS / 2);
    await meter.scrape();
    await sleep(WARM_UP_MS / 2);
    await loop.stop();
  }
  for (let turn = 0; turn < turns; turn++) {
    for (const { loop, meter, depth } of entrants) {
      loop.start(depth);
      await sleep(LEAD_IN_MS);
      loop.timing = true;
      await Promise.all([meter.window(TURN_MS), turn === 0 && sleep(TURN_MS / 2).then(() => meter.scrape())]);
      loop.timing = false;
      await loop.stop();
    }
  }
  return entrants.map(({ meter, loop: { latencyNs } }) => ({
    ...meter.cost,
    p50Ms: latencyNs.percentile(50) / 1e6,
    p99Ms: latencyNs.percentile(99) / 1e6,
  }));
}

/**
 * Measures each entrant for so many seconds. All are up at once and take the load in turns of a second: the speed of a
 * shared machine drifts by more than the differences that are looked for.
 */
export function contest(entrants: readonly Entrant[], seconds: number, ready: Ready[] = []): Promise<CallFigures[]> {
  const next = entrants[ready.length];
  if (!next) return takeTurns(ready, Math.ceil((seconds * 1000) / TURN_MS));
  return deployed(next.system, next, (on) =>
    withClients(on, next.sockets, (clients) => {
      const loop = new CallLoop(clients, next.bytes ?? 64);
      return contest(entrants, seconds, [...ready, { ...next, loop, meter: new Meter(on, () => loop.answered) }]);
    }),
  );
}
