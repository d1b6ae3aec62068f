import { createHistogram } from "node:perf_hooks";
import type { Client } from "./clients.js";

const ID_DIGITS = 10;

/** A closed loop of `echo` calls. Each text is unique, and each answer must be its own call's. */
export class CallLoop {
  answered = 0;
  /** Of the calls that are answered while `timing` is on. */
  readonly latencyNs = createHistogram();
  timing = false;
  readonly #callers: (() => void)[];
  #sent = 0;
  #onStopped: (() => void) | undefined;

  constructor(clients: readonly Client[], bytes: number) {
    this.#callers = clients.map((client) => this.#caller(client, "x".repeat(bytes - ID_DIGITS)));
  }

  /** Keeps so many calls under way on each socket. */
  start(depth: number): void {
    this.#onStopped = undefined;
    for (const call of this.#callers) for (let n = 0; n < depth; n++) call();
  }

  /** Resolves when every call has been answered. */
  stop(): Promise<void> {
    return new Promise((resolve) => (this.#onStopped = resolve));
  }

  #caller(client: Client, filler: string): () => void {
    const waiting = new Map<number, { text: string; sentAt: number }>();
    const call = () => {
      const text = String(++this.#sent).padStart(ID_DIGITS, "0") + filler;
      waiting.set(this.#sent, { text, sentAt: performance.now() });
      client.call("echo", this.#sent, text);
    };
    client.onResult = (id, result) => {
      const sent = waiting.get(id);
      if (!sent || sent.text !== result) throw new Error(`Call ${id} got a wrong answer`);
      waiting.delete(id);
      if (this.timing) this.latencyNs.record(Math.ceil((performance.now() - sent.sentAt) * 1e6));
      this.answered++;
      if (!this.#onStopped) call();
      else if (this.answered === this.#sent) this.#onStopped();
    };
    return call;
  }
}
