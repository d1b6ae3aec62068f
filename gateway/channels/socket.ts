import { decodeBinary } from "../../protocol/binary-frames.js";
import { failures, type Failure } from "../../protocol/errors.js";
import type { Frame, Ref, Serializer } from "../../protocol/frames.js";
import type { JsonText } from "../../protocol/json.js";
import type { Principal } from "../pipeline/principal.js";
import type { Allowance } from "./allowance.js";
import { Backpressure } from "./backpressure.js";
import type { Channel } from "./channel.js";
import { Credentials, type Pass, type Renew } from "./credentials.js";
import { FrameBudget } from "./frame-budget.js";
import type { Hub } from "./hub.js";
import { join } from "./join.js";
import { PHX_REPLY, replyPayload, UNMATCHED_TOPIC, type Status } from "./replies.js";
import { Close, type CloseReason, type Transport } from "./transport.js";

/** A client that is let in. */
export interface Client extends Pass {
  readonly serializer: Serializer;
  readonly renew: Renew;
  /** Set for one that was refused, and is let in only to be told so. */
  readonly refusal?: string;
}

const EXPLAIN_REFUSAL_MS = 5000;

/** One client's connection, whatever carries it. It routes the client's frames to its channels. */
export class Socket {
  readonly serializer: Serializer;
  readonly refusal: string | undefined;
  readonly credentials: Credentials;
  readonly allowance: Allowance;
  readonly backpressure: Backpressure;
  /** By topic. */
  readonly channels = new Map<string, Channel>();
  open = true;
  /** When the client last gave a sign of life, on the `performance.now()` clock. */
  heardAt = performance.now();
  readonly #frames: FrameBudget;

  constructor(
    readonly hub: Hub,
    readonly transport: Transport,
    client: Client,
  ) {
    const { limits } = hub.config;
    this.serializer = client.serializer;
    this.refusal = client.refusal;
    this.allowance = hub.allowance.forSocket(limits);
    this.backpressure = new Backpressure(transport, limits.maxBufferedBytes);
    this.#frames = new FrameBudget(limits.framesPerSecond);
    const pass = client.refusal === undefined ? client : { ...client, expiresAt: Date.now() + EXPLAIN_REFUSAL_MS };
    this.credentials = new Credentials(pass, client.renew, this.#expire.bind(this));
    hub.sockets.add(this);
  }

  get principal(): Principal {
    return this.credentials.principal;
  }

  get carriesBinary(): boolean {
    return this.serializer.carriesBinary && this.transport.carriesBinary;
  }

  heard(): void {
    this.heardAt = performance.now();
  }

  receive(data: string | Buffer): void {
    if (!this.open) return;
    this.heard();
    const isText = typeof data === "string";
    const frame = isText ? this.serializer.decode(data) : this.serializer.carriesBinary && decodeBinary(data);
    if (!frame) return this.close(Close.malformed);
    if (frame.event === "heartbeat" && frame.topic === "phoenix") return this.reply(null, frame, "ok", "{}");
    try {
      // A leave only ever lightens the load.
      const waitMs = frame.event === "phx_leave" ? 0 : this.#frames.spend(this.heardAt);
      this.route(frame, isText ? data : "", waitMs > 0 ? failures.rateLimited(waitMs) : undefined);
    } catch (error) {
      this.hub.telemetry.throttled.write("error", { err: error }, "A frame could not be handled");
      this.close(Close.internal);
    }
  }

  /** `source` is the text that the frame came in. With a `refusal`, the frame is only answered. */
  route(frame: Frame, source: JsonText, refusal?: Failure): void {
    if (frame.event === "phx_join") return join(this, frame, source, refusal);
    const channel = typeof frame.topic === "string" ? this.channels.get(frame.topic) : undefined;
    if (channel) channel.receive(frame, source, refusal);
    else if (frame.event === "phx_leave") this.reply(frame.joinRef, frame, "ok", "{}");
    else this.reply(null, frame, "error", UNMATCHED_TOPIC);
  }

  /** Each part is JSON. */
  send(joinRef: JsonText, ref: JsonText, topic: JsonText, event: JsonText, payload: JsonText): void {
    if (this.open) this.transport.send(this.serializer.encode(joinRef, ref, topic, event, payload));
  }

  /** Answers a frame that has no channel. */
  reply(joinRef: Ref, { ref, topic }: Frame, status: Status, response: JsonText): void {
    const json = JSON.stringify;
    this.send(json(joinRef), json(ref), json(topic), PHX_REPLY, replyPayload(status, response));
  }

  /** For the transport to call whenever more or less may be waiting for the client. */
  bufferChanged(): void {
    if (!this.open || this.backpressure.review()) return;
    const { stats, throttled } = this.hub.telemetry;
    stats.slowClients++;
    const fields = { user_id: this.principal.identity.userId, ip: this.principal.ip };
    throttled.write("warn", fields, "Closed a client that does not read: it is over limits.maxBufferedBytes");
    this.close(Close.tooSlow);
  }

  close([code, reason]: CloseReason): void {
    if (!this.open) return;
    this.closed();
    this.transport.close(code, reason);
  }

  /** For the transport to call when the connection has ended. */
  closed(): void {
    if (!this.open) return;
    this.open = false;
    this.credentials.stop();
    for (const channel of this.channels.values()) channel.release();
    this.hub.sockets.remove(this);
  }

  #expire(): void {
    this.close(this.refusal === undefined ? Close.expired : Close.refused);
  }
}
