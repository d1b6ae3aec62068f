import { fileURLToPath } from "node:url";
import type { GatewayOptions } from "phxgate";
import { runNode, type TestProcess } from "../support/processes.js";
import type { GatewayState } from "./programs/gateway.js";
import type { NodeState } from "./programs/node.js";
import type { Vitals } from "./programs/vitals.js";

/** A program that calls `answerParent`, with a heap of 256 MB. It is killed when the test ends. */
export class Watched<State> {
  readonly process: TestProcess;
  readonly #waiting = new Map<number, { resolve(answer: unknown): void; reject(error: Error): void }>();
  #lastId = 0;
  #death: Error | undefined;

  constructor(program: URL, options: object) {
    const args = ["--expose-gc", "--max-old-space-size=256", fileURLToPath(program), JSON.stringify(options)];
    this.process = runNode(args, { stdio: ["ignore", "pipe", "pipe", "ipc"] });
    this.process.child.on("message", ([id, answer]: [number, unknown]) => {
      this.#waiting.get(id)?.resolve(answer);
      this.#waiting.delete(id);
    });
    void this.process.exited.then((end) => {
      this.#death = new Error(`The process ended (${end}):\n${this.process.stderr.slice(0, 2000)}`);
      for (const asker of this.#waiting.values()) asker.reject(this.#death);
    });
  }

  state(): Promise<State> {
    return this.#ask("state");
  }

  vitals(): Promise<Vitals> {
    return this.#ask("vitals");
  }

  freeze(): void {
    this.process.child.kill("SIGSTOP");
  }

  thaw(): void {
    this.process.child.kill("SIGCONT");
  }

  #ask<Answer>(question: string): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.#death) return reject(this.#death);
      this.#waiting.set(++this.#lastId, { resolve, reject });
      // A send fails only when the process is ending, and its end says more.
      this.process.child.send([this.#lastId, question], () => undefined);
    });
  }
}

export type GatewayProcess = Watched<GatewayState> & { readonly url: string; readonly controlUrl: string };

/** On free ports, unless the options name some. The param `user_id` signs a client in. */
export async function spawnGateway(options: GatewayOptions = {}): Promise<GatewayProcess> {
  const gateway = new Watched<GatewayState>(new URL("programs/gateway.ts", import.meta.url), options);
  const [, url = "", controlUrl = ""] = await gateway.process.printed(/ready (\S+) (\S+)\n/);
  return Object.assign(gateway, { url, controlUrl });
}

/** A linked node whose function `whoami` returns its id. */
export async function spawnNode({ controlUrl }: { controlUrl: string }, nodeId: string): Promise<Watched<NodeState>> {
  const node = new Watched<NodeState>(new URL("programs/node.ts", import.meta.url), { nodeId, gateway: controlUrl });
  await node.process.printed(/ready/);
  return node;
}
