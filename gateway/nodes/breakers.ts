import type { ServiceNode } from "./node.js";

const FAILURES_TO_OPEN = 5;
const OPEN_MS = 10_000;

interface Breaker {
  failures: number;
  /** Set while the node is out: when the next probe may go. */
  probeAt?: number;
  probing?: boolean;
}

/**
 * Takes a node out for one function when that function keeps failing there, so that one bad node does not fail its
 * share of all calls. Only nodes whose last attempt failed have an entry.
 */
export class Breakers {
  readonly #breakers = new Map<ServiceNode, Breaker>();

  isOut(node: ServiceNode): boolean {
    return this.#breakers.get(node)?.probeAt !== undefined;
  }

  allows(node: ServiceNode): boolean {
    const probeAt = this.#breakers.get(node)?.probeAt;
    return probeAt === undefined || probeAt <= performance.now();
  }

  /** An attempt on a node that is out is its probe, and the only one until the next is due. */
  sent(node: ServiceNode): void {
    const breaker = this.#breakers.get(node);
    if (breaker?.probeAt === undefined) return;
    breaker.probeAt = performance.now() + OPEN_MS;
    breaker.probing = true;
  }

  /** Returns whether this brought the node back. A success from before it was taken out does not. */
  succeeded(node: ServiceNode): boolean {
    const breaker = this.#breakers.get(node);
    if (!breaker || (breaker.probeAt !== undefined && !breaker.probing)) return false;
    this.#breakers.delete(node);
    return breaker.probing === true;
  }

  /** Returns whether this took the node out. The last of `nodes` that is in stays in. */
  failed(node: ServiceNode, nodes: readonly ServiceNode[]): boolean {
    if (!nodes.includes(node)) return false;
    const breaker = this.#breakers.get(node) ?? { failures: 0 };
    this.#breakers.set(node, breaker);
    breaker.probing = false;
    if (++breaker.failures < FAILURES_TO_OPEN || breaker.probeAt !== undefined) return false;
    if (nodes.every((other) => other === node || this.isOut(other))) return false;
    breaker.probeAt = performance.now() + OPEN_MS;
    return true;
  }

  keepOnly(nodes: readonly ServiceNode[]): void {
    for (const node of this.#breakers.keys()) if (!nodes.includes(node)) this.#breakers.delete(node);
  }
}
