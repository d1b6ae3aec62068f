import type { ServiceNode } from "../../nodes/node.js";
import type { ServiceEntry } from "../../registry/service-entry.js";
import type { Imbalance } from "../portable/wire.js";
import type { NodeWatch } from "./node-watch.js";

/** Chance alone takes a node this many standard deviations from the mean about once in 15,000 looks. */
const BEYOND_CHANCE = 4;

/** Under `hash` and `sticky`, load is as uneven as the keys are, and rightly so. */
function spreadsEvenly({ entries }: ServiceEntry): boolean {
  for (const { config } of entries) {
    if (config.chooseNodeMode === "hash" || typeof config.chooseNodeMode === "object") return false;
  }
  return true;
}

/** Compares only nodes that should be equally busy, and only over the time that they have all been there. */
export function imbalanceOf(
  service: ServiceEntry,
  watchOf: (node: ServiceNode) => NodeWatch,
  maxImbalance: number,
): Imbalance | undefined {
  const { fingerprint } = service.latest.declaration;
  const peers = [...service.members.values()]
    .filter(({ draining, declaration }) => !draining && declaration.fingerprint === fingerprint)
    .map(({ node }) => node);
  const shared = Math.min(...peers.map((node) => watchOf(node).sampleCount));
  if (peers.length < 2 || shared === 0) return undefined;

  const loads = peers.map((node) => ({ node, attempts: watchOf(node).attemptsOver(shared) }));
  const mean = loads.reduce((sum, { attempts }) => sum + attempts, 0) / loads.length;
  const gap = ({ attempts }: { attempts: number }) => Math.abs(attempts - mean);
  const furthest = loads.reduce((a, b) => (gap(b) > gap(a) || (gap(b) === gap(a) && b.attempts < mean) ? b : a));
  const tolerated = Math.max(maxImbalance * mean, BEYOND_CHANCE * Math.sqrt(mean));
  if (gap(furthest) <= tolerated || !spreadsEvenly(service)) return undefined;
  return {
    service: service.name,
    node: furthest.node.id,
    deviation: Number((furthest.attempts / mean - 1).toFixed(3)),
  };
}
