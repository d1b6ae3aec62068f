import { LRUCache } from "lru-cache";
import { digest } from "../../protocol/digest.js";
import { argsResolver } from "../../protocol/fun-config.js";
import { canonicalJson, detach, heapBytes, type JsonObject, type JsonText } from "../../protocol/json.js";
import type { FunctionEntry } from "../registry/entries.js";
import type { Registry } from "../registry/registry.js";
import type { Bus } from "../store/store.js";
import type { Events } from "../telemetry/events.js";
import type { Call } from "./call.js";

const BUS_CHANNEL = "cache";
/** An entry's key, tag and places in the maps. */
const ENTRY_OVERHEAD_BYTES = 512;

/** Where a result is kept. Results of one function for the same arguments share a `tag`, whoever they are for. */
export interface CacheKey {
  readonly tag: string;
  readonly key: string;
}

/** One run that several equal calls wait for. */
export interface Flight {
  readonly run: Call;
  readonly waiting: Set<Call>;
}

/** Results and the runs that will bring them. Each gateway has its own, and they all hear of each invalidation. */
export class ResultCache {
  readonly #results: LRUCache<string, { tag: string; result: JsonText }>;
  readonly #flights = new Map<string, Flight>();
  readonly #keysByTag = new Map<string, Set<string>>();
  /** Part of each key. Dropping a function's epoch thus clears its results at no cost: they age out unseen. */
  #epochs = new WeakMap<FunctionEntry, number>();
  #lastEpoch = 0;
  readonly #registry: Registry;
  readonly #bus: Bus;

  constructor(maxBytes: number, registry: Registry, bus: Bus, events: Events) {
    this.#registry = registry;
    this.#bus = bus;
    this.#results = new LRUCache({
      maxSize: Math.max(Math.floor(maxBytes), 1),
      sizeCalculation: ({ result }) => ENTRY_OVERHEAD_BYTES + heapBytes(result),
      ttlResolution: 0,
      dispose: ({ tag }, key) => this.#untag({ tag, key }),
    });
    bus.subscribe(BUS_CHANNEL, (message) => this.#clear(...(JSON.parse(message) as [string, string, JsonObject?])));
    // Whenever an invalidation may have been missed, nothing that was kept can be trusted.
    bus.onGap(() => (this.#epochs = new WeakMap()));
    // Nor after a node registers: it may have been out of reach, or bring new handlers under the same FunConfigs.
    for (const registered of ["config:push", "config:pull"] as const) {
      events.on(registered, ({ service }) => {
        for (const fn of registry.services.get(service)?.entries ?? []) this.#epochs.delete(fn);
      });
    }
  }

  /** `args` are as the handler gets them. `audience` tells apart the callers who must not share a result. */
  keyOf(fn: FunctionEntry, args: JsonObject, audience: string): CacheKey {
    let epoch = this.#epochs.get(fn);
    if (epoch === undefined) this.#epochs.set(fn, (epoch = ++this.#lastEpoch));
    const tag = `${epoch}:${digest(canonicalJson(args))}`;
    return { tag, key: audience === "" ? tag : `${tag}:${digest(audience)}` };
  }

  result({ key }: CacheKey): JsonText | undefined {
    return this.#results.get(key)?.result;
  }

  flight({ key }: CacheKey): Flight | undefined {
    return this.#flights.get(key);
  }

  takeOff(at: CacheKey, flight: Flight): void {
    this.#flights.set(at.key, flight);
    this.#tag(at);
  }

  /** Keeps the result, unless it was invalidated on its way: it may then have been read before the change. */
  land(at: CacheKey, flight: Flight, result: JsonText | undefined, ttlMs: number): void {
    if (this.#flights.get(at.key) !== flight) return;
    this.#flights.delete(at.key);
    if (result !== undefined)
      this.#results.set(at.key, { tag: at.tag, result: detach(result) }, { ttl: Math.ceil(ttlMs) });
    if (this.#results.has(at.key)) this.#tag(at);
    else this.#untag(at);
  }

  invalidate(service: string, requestType: string, args: JsonObject | undefined): void {
    this.#bus.publish(BUS_CHANNEL, JSON.stringify(args ? [service, requestType, args] : [service, requestType]));
  }

  #clear(service: string, requestType: string, args?: JsonObject): void {
    for (const fn of this.#registry.services.get(service)?.functions.get(requestType)?.entries ?? []) {
      if (!args) this.#epochs.delete(fn);
      const tag = args && this.keyOf(fn, argsResolver(fn.config)(args), "").tag;
      if (tag === undefined) continue;
      for (const key of [...(this.#keysByTag.get(tag) ?? [])]) {
        this.#flights.delete(key);
        this.#results.delete(key);
      }
      this.#keysByTag.delete(tag);
    }
  }

  #tag({ tag, key }: CacheKey): void {
    this.#keysByTag.set(tag, (this.#keysByTag.get(tag) ?? new Set<string>()).add(key));
  }

  #untag({ tag, key }: CacheKey): void {
    const keys = this.#keysByTag.get(tag);
    if (!this.#flights.has(key) && keys?.delete(key) && keys.size === 0) this.#keysByTag.delete(tag);
  }
}
