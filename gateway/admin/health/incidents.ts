import { LRUCache } from "lru-cache";
import type { ServiceNode } from "../../nodes/node.js";
import type { FunctionEntry } from "../../registry/entries.js";
import type { Registry } from "../../registry/registry.js";
import type { Events, GatewayEvents } from "../../telemetry/events.js";
import type { Exception, NodeStatus } from "../portable/wire.js";

const KEEP_MS = 15 * 60_000;
const MAX_KEPT = 200;

/** What has gone wrong lately and leaves no trace in the registry. It listens to no event of a call that succeeds. */
export class Incidents {
  readonly #registry: Registry;
  readonly #lost = new LRUCache<string, NodeStatus>({ max: MAX_KEPT, ttl: KEEP_MS });
  readonly #exceptions = new LRUCache<string, Exception>({ max: MAX_KEPT, ttl: KEEP_MS });
  /** The functions whose breakers have opened, to spare a search through all of them. */
  readonly #tripped = new LRUCache<string, GatewayEvents["breaker:open"]>({ max: MAX_KEPT });

  constructor(registry: Registry, events: Events) {
    this.#registry = registry;
    events.on("node:down", (event) => this.#down(event));
    events.on("node:up", (event) => this.#up(event));
    events.on("config:change", ({ service, configVersion }) => configVersion ?? this.#forget(service));
    events.on("request:exception", (event) => this.#failed(event));
    events.on("breaker:open", (event) => this.#tripped.set(JSON.stringify([event.service, event.requestType]), event));
  }

  /** Nodes that went without a goodbye, newest first. */
  get lostNodes(): NodeStatus[] {
    return [...this.#lost.values()];
  }

  get exceptions(): Exception[] {
    return [...this.#exceptions.values()];
  }

  /** The names of the functions that this node is taken out for. */
  takenOut(service: string, node: ServiceNode): string[] {
    const functions = this.#registry.services.get(service)?.functions;
    const isOut = ({ pool }: FunctionEntry) => pool.breakers.isOut(node);
    return [...this.#tripped.values()]
      .filter((event) => event.service === service && functions?.get(event.requestType)?.entries.some(isOut))
      .map(({ requestType }) => requestType);
  }

  #down({ service, node: id, reason, expected }: GatewayEvents["node:down"]): void {
    const members = this.#registry.services.get(service)?.members.keys() ?? [];
    // A later life of the node may be linked already.
    if (expected || [...members].some((node) => node.id === id)) return;
    this.#lost.set(JSON.stringify([service, id]), {
      ...{ service, id, status: "unhealthy", state: "down", reasons: [`its link was lost: ${reason}`] },
      ...{ address: null, config_version: null, round_trip_ms: null },
      ...{ attempts: 0, errors: 0, error_rate: 0, under_way: 0, down_since: new Date().toISOString() },
    });
  }

  /** A node that is started again usually has a new id, since the default one holds its pid. */
  #up({ service, node }: GatewayEvents["node:up"]): void {
    if (this.#lost.delete(JSON.stringify([service, node]))) return;
    const vacancy = this.lostNodes.findLast((lost) => lost.service === service && lost.replaced_by === undefined);
    if (vacancy) vacancy.replaced_by = node;
  }

  #forget(service: string): void {
    for (const [key, lost] of [...this.#lost]) if (lost.service === service) this.#lost.delete(key);
  }

  #failed({ service, requestType, node, code, requestId, error }: GatewayEvents["request:exception"]): void {
    const key = JSON.stringify([service, requestType, node, code]);
    const count = (this.#exceptions.peek(key)?.count ?? 0) + 1;
    const last = { last_at: new Date().toISOString(), last_request_id: requestId, last_error: error.slice(0, 500) };
    this.#exceptions.set(key, { service, request_type: requestType, node, code, count, ...last });
  }
}
