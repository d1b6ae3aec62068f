import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import { within } from "../../../protocol/timing.js";
import type { RedisOptions } from "../../config/options.js";
import { newGatewayId } from "../gateway-id.js";
import { targetOf, type Target } from "./client-options.js";
import { Connection } from "./connection.js";
import { keysOf, type Keys } from "./keys.js";

/** With the timer's own step, this keeps a call's wait under 200 ms. */
const CALL_PATIENCE_MS = 140;
const BACKGROUND_PATIENCE_MS = 2000;
const OPERATOR_PATIENCE_MS = 5000;
const LOG_AGAIN_AFTER_MS = 60_000;

/** A gateway's four connections. Each kind of work has its own, so that none waits behind a slower kind. */
export class Session {
  readonly gatewayId = newGatewayId();
  readonly keys: Keys;
  /** The small commands that a call waits for. */
  readonly calls: Connection;
  /** What may be large, and can sit out a short pause: broadcasts, presence, outcomes, announcements. */
  readonly background: Connection;
  readonly subscriber: Connection;
  /** `WAIT` blocks the connection that it runs on. */
  readonly operator: Connection;
  readonly connections: readonly Connection[];
  onMessage: (channel: string, message: string) => void = () => undefined;
  readonly #target: Target;

  constructor(options: RedisOptions, log: Logger) {
    this.#target = targetOf(options);
    this.keys = keysOf(options.keyPrefix ?? "phxgate", this.#target.database);

    const logged = new LRUCache<string, true>({ max: 100, ttl: LOG_AGAIN_AFTER_MS });
    const onFault = (cause: string) => {
      if (!logged.has(cause)) log.warn({ cause }, "Redis failed");
      logged.set(cause, true, { noUpdateTTL: logged.has(cause) });
    };
    const onMessage = (channel: string, message: string) => {
      try {
        this.onMessage(channel, message);
      } catch {
        // ioredis would rethrow it and end the process. The error itself may quote the message.
        onFault("a message could not be read: does another application use this keyPrefix?");
      }
    };
    this.calls = new Connection({ patienceMs: CALL_PATIENCE_MS, onFault, unordered: true });
    this.background = new Connection({ patienceMs: BACKGROUND_PATIENCE_MS, onFault });
    this.subscriber = new Connection({ patienceMs: BACKGROUND_PATIENCE_MS, onFault, onMessage });
    this.operator = new Connection({ patienceMs: OPERATOR_PATIENCE_MS, onFault });
    this.connections = [this.calls, this.background, this.subscriber, this.operator];
  }

  /** ioredis is loaded only here, so a gateway that runs alone never pays for it. */
  async open(): Promise<void> {
    const { Redis } = await import("ioredis");
    const { url, options } = this.#target;
    const { calls, background, subscriber, operator } = this;
    for (const [role, connection] of Object.entries({ calls, background, subscriber, operator })) {
      if (connection.state !== "opening") continue;
      const named = { ...options, connectionName: `${this.gatewayId}/${role}` };
      connection.open(url === undefined ? new Redis(named) : new Redis(url, named));
    }
  }

  /** Waits for background work no longer than a call may wait, and not at all during an outage. Never rejects. */
  async briefly(work: Promise<unknown>): Promise<void> {
    const ended = work.catch(() => undefined);
    if (this.calls.up) await within(CALL_PATIENCE_MS, ended, () => undefined);
  }

  close(): void {
    for (const connection of this.connections) connection.close();
  }
}
