import { pino } from "pino";
import { describe, expect, onTestFinished } from "vitest";
import type { GatewayOptions } from "../../gateway/config/options.js";
import { resolveOptions } from "../../gateway/config/resolve.js";
import { createStore } from "../../gateway/store/create-store.js";
import type { Claim, Grant, Presence, Store } from "../../gateway/store/store.js";
import type { Outcome } from "../../protocol/response.js";
import { noRedis, startRedis } from "../support/redis.js";
import { startTcpProxy } from "../support/tcp-proxy.js";

/** A started store, whether or not its Redis answers. It closes when the test ends. */
export async function startStore(options: GatewayOptions, logLines: string[] = []): Promise<Store> {
  const store = createStore(resolveOptions(options), pino({}, { write: (line) => logLines.push(line) }));
  onTestFinished(() => store.close());
  await store.start(() => ({ url: `ws://${store.cluster.gatewayId}`, sockets: 0, services: [] }));
  return store;
}

export async function untilRedis(state: "up" | "down", ...stores: Store[]): Promise<void> {
  await expect.poll(() => stores.map(({ cluster }) => cluster.redis)).toEqual(stores.map(() => state));
}

export async function joinCluster(url: string, options: GatewayOptions = {}): Promise<Store> {
  const store = await startStore({ ...options, redis: { ...options.redis, url } });
  await untilRedis("up", store);
  return store;
}

/** Two gateways' stores on one Redis. `far` reaches it through `network`. */
export async function startNearAndFar(options: GatewayOptions = {}) {
  const redis = await startRedis();
  const network = await startTcpProxy(redis.url);
  const [near, far] = await Promise.all([joinCluster(redis.url, options), joinCluster(network.url, options)]);
  await expect.poll(() => [near, far].map(({ cluster }) => cluster.members.length)).toEqual([2, 2]);
  return { redis, network, near, far };
}

/** Two ways into the same state: one memory store twice, or two gateways' stores on one Redis. */
type Open = (options?: GatewayOptions) => Promise<[Store, Store]>;

export function describeBothStores(name: string, suite: (open: Open) => void): void {
  describe(`${name} in memory`, () => {
    suite(async (options = {}) => {
      const store = await startStore(options);
      return [store, store];
    });
  });
  describe.skipIf(noRedis)(`${name} in Redis`, () => {
    suite(async (options) => {
      const { url } = await startRedis();
      return Promise.all([joinCluster(url, options), joinCluster(url, options)]);
    });
  });
}

export async function granted(claim: Promise<Claim>): Promise<Grant> {
  const result = await claim;
  if (result.kind !== "granted") throw new Error(`The claim's answer is ${result.kind}`);
  return result;
}

/** Wrapped, so that awaiting the claim does not await the outcome. */
export async function repeated(claim: Promise<Claim>): Promise<{ outcome: Promise<Outcome> }> {
  const result = await claim;
  if (result.kind !== "repeat") throw new Error(`The claim's answer is ${result.kind}`);
  return result;
}

export const person = (key: string, status = "online"): Presence => ({ key, meta: JSON.stringify({ status }) });

/** Follows a topic as a gateway would. */
export async function watchPresence(store: Store, topic: string) {
  const present = new Map<string, Presence>();
  const left: string[] = [];
  const watch = store.presence.watch(topic, (id, presence) => {
    if (presence) present.set(id, presence);
    else if (present.delete(id)) left.push(id);
  });
  await watch.ready;
  return { present, left, ids: () => [...present.keys()].sort(), stop: () => watch.stop() };
}

export async function listen(store: Store, channel: string): Promise<string[]> {
  const heard: string[] = [];
  await store.bus.subscribe(channel, (message) => heard.push(message)).ready;
  return heard;
}

export function disable(store: Store, requestType: string): Promise<void> {
  return store.settings.update((current) => ({
    ...current,
    switches: [...current.switches, { service: "users", requestType, disabled: true }],
  }));
}

export const disabledOn = (store: Store) => store.settings.current?.switches.map(({ requestType }) => requestType);
