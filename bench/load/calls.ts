import { createHistogram } from "node:perf_hooks";
import type { Deployment } from "../deployment.js";
import { withClients } from "./clients.js";
import { measureWindow, type Cost, type Timing } from "./window.js";

export interface Shape {
  readonly sockets: number;
  /** Calls that each socket keeps under way. */
  readonly depth: number;
  /** Default 64. */
  readonly bytes?: number;
}

export interface CallFigures extends Cost {
  readonly p50Ms: number;
  readonly p99Ms: number;
}

const ID_DIGITS = 10;

/** A closed loop of `echo` calls. Each text is unique, and each answer must be its own call's. */
export function loadWithCalls(
  on: Deployment,
  { sockets, depth, bytes = 64 }: Shape,
  timing: Timing,
): Promise<CallFigures> {
  const filler = "x".repeat(bytes - ID_DIGITS);
  const latencyNs = createHistogram();
  let lastId = 0;
  let answered = 0;

  return withClients(on, sockets, async (clients) => {
    for (const client of clients) {
      const waiting = new Map<number, { text: string; sentAt: number }>();
      const call = () => {
        const text = String(++lastId).padStart(ID_DIGITS, "0") + filler;
        waiting.set(lastId, { text, sentAt: performance.now() });
        client.call("echo", lastId, text);
      };
      client.onResult = (id, result) => {
        const sent = waiting.get(id);
        if (!sent || sent.text !== result) throw new Error(`Call ${id} got a wrong answer`);
        waiting.delete(id);
        latencyNs.record(Math.ceil((performance.now() - sent.sentAt) * 1e6));
        answered++;
        call();
      };
      for (let n = 0; n < depth; n++) call();
    }
    const cost = await measureWindow(
      on,
      timing,
      () => answered,
      () => latencyNs.reset(),
    );
    return { ...cost, p50Ms: latencyNs.percentile(50) / 1e6, p99Ms: latencyNs.percentile(99) / 1e6 };
  });
}
