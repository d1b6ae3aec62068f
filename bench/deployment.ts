import { fork, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import type { Setup, Usage } from "./servers/server.js";

export type System = "phxgate" | "relay" | "moleculer";

export interface Variant {
  /** Default 10. */
  functions?: number;
  /** Default 1. More than one are shared between two processes, so that only the number of links changes. */
  nodes?: number;
  redis?: boolean;
}

async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

function nextMessage(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const died = () => reject(new Error(`A measured process ended: ${child.spawnargs.join(" ")}`));
    child.once("exit", died).once("message", (message) => {
      child.off("exit", died);
      resolve(message);
    });
  });
}

/** With `collect`, after a garbage collection. */
export function usageOf(child: ChildProcess, question: "now" | "collect" = "now"): Promise<Usage> {
  child.send(question);
  return nextMessage(child) as Promise<Usage>;
}

/** A gateway and its service, each in a process of its own. */
export interface Deployment {
  readonly system: System;
  readonly port: number;
  readonly controlPort: number;
  readonly gateway: ChildProcess;
  readonly services: readonly ChildProcess[];
}

/** Starts fresh processes for one measurement, and ends them after it. */
export async function deployed<T>(
  system: System,
  variant: Variant,
  measure: (on: Deployment) => Promise<T>,
): Promise<T> {
  const { functions = 10, nodes = 1 } = variant;
  const children: ChildProcess[] = [];
  const ports = [await freePort(), await freePort(), await freePort()] as const;
  const redisUrl = variant.redis ? `redis://127.0.0.1:${ports[2]}` : undefined;
  const processes = Math.min(nodes, 2);

  const start = async (role: Setup["role"], index = 0) => {
    const setup: Setup = { role, ports, index, functions, nodes: nodes / processes, redisUrl };
    const profile = role === "gateway" && process.env.BENCH_PROFILE ? ["--cpu-prof"] : [];
    const child = fork(new URL(`servers/${system}.js`, import.meta.url), [JSON.stringify(setup)], {
      execArgv: ["--expose-gc", ...profile],
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    children.push(child);
    await nextMessage(child);
    return child;
  };

  try {
    if (redisUrl) {
      const redis = spawn("redis-server", ["--port", String(ports[2]), "--bind", "127.0.0.1", "--save", ""]);
      children.push(redis);
      await once(redis, "spawn");
      for await (const text of redis.stdout.iterator({ destroyOnReturn: false })) if (/Ready/.test(String(text))) break;
    }
    const gateway = await start("gateway");
    const services = await Promise.all(Array.from({ length: processes }, (_, index) => start("service", index)));
    return await measure({ system, port: ports[0], controlPort: ports[1], gateway, services });
  } finally {
    const running = children.filter(({ pid, exitCode, signalCode }) => pid && exitCode === null && signalCode === null);
    for (const child of running) {
      if (child.connected) child.disconnect();
      else child.kill();
    }
    await Promise.all(running.map((child) => once(child, "exit")));
  }
}
