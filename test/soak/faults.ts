import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import type { TcpProxy } from "../support/tcp-proxy.js";
import { untilLinked, type Cluster, type GatewayMember, type Member } from "./cluster.js";
import type { Ledger } from "./ledger.js";
import type { Load } from "./load.js";
import type { Random } from "./random.js";

export interface Scene extends Cluster {
  readonly load: Load;
  readonly ledger: Ledger;
  readonly random: Random;
}

/** Breaks something, mends it again, and returns the name of its victim. */
type Fault = (scene: Scene) => Promise<string>;

/** Past a call's timeout, and short of the silence after which a link is closed. */
const BRIEF_MS = 2500;
const PAST_EVICTION_MS = 13_000;
const GATEWAY_FREEZE_MS = 15_000;

async function freeze(victim: { freeze(): void; thaw(): void }, ms: number): Promise<void> {
  victim.freeze();
  await sleep(ms);
  victim.thaw();
}

/** Nothing passes for a while, and what was on its way is then lost. */
async function cutOff(proxy: TcpProxy): Promise<void> {
  proxy.pause();
  await sleep(BRIEF_MS);
  proxy.cut();
  proxy.restore();
}

async function restart(member: Member, signal: "SIGKILL" | "SIGTERM"): Promise<void> {
  await member.stop(signal);
  await member.start();
}

/** The first gateway and the first node are never restarted, so that a leak has the whole run to show. */
const restartNode =
  (signal: "SIGKILL" | "SIGTERM"): Fault =>
  async ({ nodes, random }) => {
    const node = random.pick(nodes.slice(1));
    await restart(node, signal);
    return node.name;
  };

/** The gateway counts as down until it has a node again. */
async function takeDown({ load }: Scene, gateway: GatewayMember, fault: () => Promise<void>): Promise<string> {
  await load.at(gateway).outages.during(async () => {
    await fault();
    await expect.poll(async () => (await gateway.life.state()).nodes, { timeout: 30_000 }).not.toEqual([]);
  });
  return gateway.name;
}

const restartGateway =
  (signal: "SIGKILL" | "SIGTERM"): Fault =>
  (scene) =>
    takeDown(scene, scene.gateways[1], () => restart(scene.gateways[1], signal));

function freezeGateway(scene: Scene): Promise<string> {
  const gateway = scene.random.pick(scene.gateways);
  return takeDown(scene, gateway, async () => {
    const earlier = (await gateway.life.state()).departures.length;
    await freeze(gateway.life, GATEWAY_FREEZE_MS);
    // The nodes have rightly given up on it meanwhile, and it has yet to read that.
    const departures = async () => (await gateway.life.state()).departures.slice(earlier);
    await expect.poll(departures).toHaveLength(scene.nodes.length);
    await untilLinked(gateway);
    for (const reason of await departures()) {
      if (reason.includes("silent")) scene.ledger.violation("A gateway evicted a node for its own stall", reason);
    }
  });
}

export const FAULTS: Record<string, Fault> = {
  "node killed": restartNode("SIGKILL"),
  "node shut down": restartNode("SIGTERM"),
  async "node frozen"({ nodes, random }) {
    const node = random.pick(nodes);
    await freeze(node.life, PAST_EVICTION_MS);
    return node.name;
  },
  async "node cut off"({ toPulledNode }) {
    await cutOff(toPulledNode);
    return "node-2";
  },

  "gateway killed": restartGateway("SIGKILL"),
  "gateway shut down": restartGateway("SIGTERM"),
  "gateway frozen": freezeGateway,
  async "gateway cut off from two nodes"({ gateways, random }) {
    const gateway = random.pick(gateways);
    await cutOff(gateway.fromNodes);
    return gateway.name;
  },
  "gateway cut off from its clients"(scene) {
    const gateway = scene.random.pick(scene.gateways);
    return takeDown(scene, gateway, async () => {
      await Promise.all(scene.load.at(gateway).clients.map((client) => client.cut()));
    });
  },

  async "Redis killed"({ redis }) {
    await redis.kill();
    await sleep(BRIEF_MS / 2);
    await redis.start();
    return "redis";
  },
  async "Redis frozen"({ redis }) {
    await freeze(redis, BRIEF_MS);
    return "redis";
  },
  async "Redis cut off"({ gateways, random }) {
    const gateway = random.pick(gateways);
    await cutOff(gateway.toRedis);
    return `from ${gateway.name}`;
  },
};
