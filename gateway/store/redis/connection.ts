import type { Redis } from "ioredis";
import { messageOf } from "../../../protocol/errors.js";
import { Signal } from "../signal.js";
import { StoreUnavailable } from "../store.js";
import { Pending } from "./pending.js";
import { isLate, type Argument, type Script } from "./script.js";

const PROBE_INTERVAL_MS = 1000;
/** A socket that is open and of no use for this long is given up for a new one. */
const GREETING_TIMEOUT_MS = 2000;

export interface ConnectionOptions {
  /** How long an answer may take. After that the connection is down until Redis speaks again. */
  readonly patienceMs: number;
  /** Hears of each failure that makes the connection go down, and of each command that Redis refuses. */
  readonly onFault: (cause: string) => void;
  /** No command depends on the order of those under way, so one that came late may be sent once more. */
  readonly unordered?: boolean;
  /** Makes this a subscriber's connection. */
  readonly onMessage?: (channel: string, message: string) => void;
}

/** `deadline` is the time, on Redis's clock, at which we stop waiting for the answer. */
export type Send<Reply> = (client: Redis, deadline: number) => Promise<Reply>;

/** One connection to Redis, on which a command is answered in time or fails with `StoreUnavailable`. */
export class Connection {
  /** `opening` lasts until the first attempt has worked or failed. */
  state: "opening" | "up" | "down" | "closed" = "opening";
  readonly #changed = new Signal();
  readonly onChange = this.#changed.listen;
  readonly #options: ConnectionOptions;
  readonly #pending: Pending;
  #client: Redis | undefined;
  #batch: ((client: Redis) => void)[] = [];
  #outage = new StoreUnavailable("Redis is unavailable: not connected yet");
  /** Redis's clock less ours. */
  #clockOffset = Infinity;
  #probeTimer: NodeJS.Timeout | undefined;
  #greetingTimer: NodeJS.Timeout | undefined;

  constructor(options: ConnectionOptions) {
    this.#options = options;
    this.#pending = new Pending(options.patienceMs, () => this.#suspend(`no answer in ${options.patienceMs} ms`));
  }

  get up(): boolean {
    return this.state === "up";
  }

  open(client: Redis): void {
    this.#client = client;
    let cause: string | undefined;
    client.on("connect", () => {
      cause = undefined;
      this.#clockOffset = Infinity;
      this.#expectGreeting(client);
    });
    client.on("ready", () => this.#greet(client));
    client.on("error", (error: NodeJS.ErrnoException) => {
      // When a name has several addresses and all refuse, there is only a code.
      cause = error.message || (error.code ?? error.name);
      this.#goDown(cause);
    });
    client.on("close", () => {
      clearTimeout(this.#greetingTimer);
      this.#goDown(cause ?? "the connection was closed");
    });
    // ioredis stops for good when Sentinel announces a failover in the middle of an attempt.
    client.on("end", () => this.state !== "closed" && void client.connect().catch(() => undefined));
    if (this.#options.onMessage) client.on("message", this.#options.onMessage);
    this.#probeTimer = setInterval(
      () => void this.ask(() => this.#probe(client)).catch(() => undefined),
      PROBE_INTERVAL_MS,
    );
  }

  /** Commands run in the order asked. Those of one event-loop turn go out in one write. */
  ask<Reply>(send: Send<Reply>): Promise<Reply> {
    if (!this.up) return Promise.reject(this.#outage);
    return new Promise((resolve, reject) => {
      if (this.#batch.length === 0) setImmediate(() => this.#flush());
      this.#batch.push((client) => (this.up ? this.#send(client, send, resolve, reject) : reject(this.#outage)));
    });
  }

  run<Reply>(script: Script<Reply>, keys: readonly string[], args: readonly Argument[] = []): Promise<Reply> {
    return this.ask((client, deadline) => script.send(client, deadline, keys, args));
  }

  close(): void {
    this.state = "closed";
    clearInterval(this.#probeTimer);
    clearTimeout(this.#greetingTimer);
    this.#pending.rejectAll((this.#outage = new StoreUnavailable("The store is closed")));
    this.#client?.disconnect();
  }

  #flush(): void {
    const client = this.#client;
    if (!client) return;
    client.stream.cork();
    for (const send of this.#batch.splice(0)) send(client);
    client.stream.uncork();
  }

  #send<Reply>(client: Redis, send: Send<Reply>, resolve: (reply: Reply) => void, reject: (error: Error) => void) {
    const entry = this.#pending.add(reject);
    const attempt = () => send(client, Math.ceil(performance.now() + this.#clockOffset + this.#options.patienceMs));
    // A command that is late while we still wait was held up by a stall of our own, and it has done nothing.
    const again = (error: unknown) => {
      if (isLate(messageOf(error)) && this.#pending.has(entry)) return attempt();
      throw error;
    };
    (this.#options.unordered ? attempt().catch(again) : attempt()).then(
      (reply) => this.#pending.delete(entry) && resolve(reply),
      (error: unknown) => this.#pending.delete(entry) && reject(this.#refused(messageOf(error), client)),
    );
  }

  /** The library's error is not passed on: it holds the command's arguments. */
  #refused(cause: string, client: Redis): StoreUnavailable {
    if (client.status !== "ready") this.#goDown("the connection was closed");
    else if (isLate(cause)) this.#suspend(cause);
    else if (cause.includes("READONLY")) this.#drop("the server is a replica");
    else this.#options.onFault(cause);
    return this.up ? new StoreUnavailable(`Redis refused a command: ${cause}`) : this.#outage;
  }

  /** Most silences are short pauses of Redis, so the socket is kept, and is in use again with its next answer. */
  #suspend(cause: string): void {
    // A subscriber starts afresh, as nobody knows which of its last commands took effect.
    if (this.#options.onMessage || !this.#client) return this.#drop(cause);
    this.#goDown(cause);
    this.#expectGreeting(this.#client);
    this.#greet(this.#client);
  }

  #drop(cause: string): void {
    this.#goDown(cause);
    this.#client?.stream.destroy();
  }

  #expectGreeting({ stream }: Redis): void {
    clearTimeout(this.#greetingTimer);
    if (this.state !== "closed") this.#greetingTimer = setTimeout(() => stream.destroy(), GREETING_TIMEOUT_MS);
  }

  #greet(client: Redis): void {
    this.#probe(client).then(
      () => {
        if (this.state === "closed" || client.status !== "ready") return;
        clearTimeout(this.#greetingTimer);
        this.state = "up";
        this.#changed.fire();
      },
      (error: unknown) => client.status === "ready" && this.#goDown(messageOf(error)),
    );
  }

  async #probe(client: Redis): Promise<void> {
    if (this.#options.onMessage) await client.ping();
    else await this.#readClock(client);
  }

  async #readClock(client: Redis): Promise<void> {
    const sentAt = performance.now();
    const [seconds, microseconds] = await client.time();
    const clock = Number(seconds) * 1000 + Number(microseconds) / 1000;
    // Redis read its clock between our two readings. Within those bounds, the offset moves as little as it can.
    this.#clockOffset = Math.max(Math.min(this.#clockOffset, clock - sentAt), clock - performance.now());
  }

  #goDown(cause: string): void {
    if (this.state === "closed") return;
    this.#outage = new StoreUnavailable(`Redis is unavailable: ${cause}`);
    this.#pending.rejectAll(this.#outage);
    this.#options.onFault(cause);
    if (this.state === "down") return;
    this.state = "down";
    this.#changed.fire();
  }
}
