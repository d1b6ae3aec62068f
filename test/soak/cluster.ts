import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import type { GatewayState } from "../faults/programs/gateway.js";
import { spawnGateway, Watched } from "../faults/spawn.js";
import { freePort } from "../support/processes.js";
import { startRedis, type RedisServer } from "../support/redis.js";
import { startTcpProxy, type TcpProxy } from "../support/tcp-proxy.js";
import type { NodeOptions } from "./node.js";

const NODE_IDS = ["node-0", "node-1", "node-2"];

/** A gateway's or a node's place in the cluster, which one process after another may fill. */
export class Member<State = unknown> {
  #life: Watched<State> | undefined;
  #stopping = false;
  readonly #spawn: () => Promise<Watched<State>>;
  /** How it ended, each time that nobody had told it to. */
  readonly crashes: string[] = [];

  constructor(
    readonly name: string,
    spawn: () => Promise<Watched<State>>,
  ) {
    this.#spawn = spawn;
  }

  get life(): Watched<State> {
    if (!this.#life) throw new Error(`${this.name} has not been started`);
    return this.#life;
  }

  async start(): Promise<void> {
    const { process } = (this.#life = await this.#spawn());
    this.#stopping = false;
    void process.exited.then((end) => {
      if (!this.#stopping || (end !== 0 && end !== "SIGKILL")) this.crashes.push(`${end}: ${process.stderr}`);
    });
  }

  async stop(signal: "SIGKILL" | "SIGTERM"): Promise<void> {
    this.#stopping = true;
    await this.life.process.stop(signal);
  }
}

export interface GatewayMember extends Member<GatewayState> {
  readonly url: string;
  readonly toRedis: TcpProxy;
  /** What the nodes that push dial. */
  readonly fromNodes: TcpProxy;
}

export interface Cluster {
  readonly redis: RedisServer;
  readonly gateways: readonly [GatewayMember, GatewayMember];
  readonly nodes: readonly Member[];
  /** What the gateways dial to reach the last node. The first two push. */
  readonly toPulledNode: TcpProxy;
  readonly runsFile: string;
}

async function placeGateway(name: string, redis: RedisServer, pulled: TcpProxy): Promise<GatewayMember> {
  const [port, controlPort] = [await freePort(), await freePort()];
  const [toRedis, fromNodes] = [await startTcpProxy(redis.url), await startTcpProxy(`ws://127.0.0.1:${controlPort}`)];
  const member = new Member(name, () =>
    spawnGateway({
      listen: { port },
      control: { port: controlPort },
      redis: { url: toRedis.url, advertiseUrl: fromNodes.url },
      services: [{ name: "soak", nodes: [pulled.url] }],
      // Results from before a node's restart stay until they are pushed out, and would look like a leak.
      limits: { maxCacheBytes: 200_000 },
      // Never reached. It sends each of these calls to Redis.
      rateLimits: {
        api: [{ service: "soak", requestType: "retry", key: "user_id", maxRequests: 1e6, windowMs: 1000 }],
      },
    }),
  );
  await member.start();
  return Object.assign(member, { url: `ws://127.0.0.1:${port}`, toRedis, fromNodes });
}

async function placeNode(options: NodeOptions): Promise<Member> {
  const member = new Member(options.nodeId, async () => {
    const node = new Watched(new URL("node.ts", import.meta.url), options);
    await node.process.printed(/ready/);
    return node;
  });
  await member.start();
  return member;
}

/** Waits until the gateway has each node exactly once. */
export async function untilLinked({ life }: GatewayMember): Promise<void> {
  await expect
    .poll(async () => (await life.state()).nodes.sort(), { timeout: 30_000, interval: 100 })
    .toEqual(NODE_IDS);
}

/** Two gateways, three nodes and Redis, each a process, with a faulty network between them. */
export async function startCluster(): Promise<Cluster> {
  const folder = mkdtempSync(join(tmpdir(), "phxgate-soak-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const runsFile = join(folder, "runs");
  // A Redis that forgot its dedupe records would be allowed to run their calls again.
  const redis = await startRedis("appendonly yes", "appendfsync no");
  const port = await freePort();
  const toPulledNode = await startTcpProxy(`ws://127.0.0.1:${port}`);
  const pulled = await placeNode({ nodeId: "node-2", runsFile, link: { port } });
  const gateways = [
    await placeGateway("gateway-0", redis, toPulledNode),
    await placeGateway("gateway-1", redis, toPulledNode),
  ] as const;
  // Each is told of one gateway, and must learn of the other.
  const pushing = await Promise.all(
    gateways.map(({ fromNodes }, n) =>
      placeNode({ nodeId: `node-${n}`, runsFile, link: { gateways: [fromNodes.url] } }),
    ),
  );
  await Promise.all(gateways.map(untilLinked));
  return { redis, gateways, nodes: [...pushing, pulled], toPulledNode, runsFile };
}
