import { BinaryKind } from "../../protocol/binary-frames.js";
import { failures, type Failure } from "../../protocol/errors.js";
import type { Frame, Ref } from "../../protocol/frames.js";
import { permits } from "../../protocol/identity.js";
import { isObject, toJson, type JsonText } from "../../protocol/json.js";
import { isEventResult, isJoinResult } from "../../protocol/link/messages.js";
import { isFailure, type Outcome } from "../../protocol/response.js";
import type { ChannelEntry } from "../registry/entries.js";
import { ChannelJob } from "./channel-job.js";
import { Channel } from "./channel.js";
import type { Seat } from "./presence.js";
import { because, failureReply, UNMATCHED_TOPIC } from "./replies.js";
import type { Socket } from "./socket.js";

/** A channel that a service declared. Its nodes decide on the join and handle the events, and keep nothing of it. */
export class ServiceChannel extends Channel {
  seat: Seat | undefined;
  /** As it was at the join. Events go by the one that holds when they come, so a deploy drops no channel. */
  readonly #entry: ChannelEntry;
  #join: ChannelJob | undefined;
  /** What its join handler sent, which must follow the join's reply. */
  #afterJoin: (() => void)[] = [];
  #closedByService = false;

  constructor(socket: Socket, topic: string, join: Frame, entry: ChannelEntry) {
    super(socket, topic, join);
    this.#entry = entry;
  }

  get service(): string {
    return this.#entry.service;
  }

  /** Runs something that the service asked for, once the client knows that it has joined. */
  whenJoined(action: () => void): void {
    if (this.state === "joining") this.#afterJoin.push(action);
    else action();
  }

  override close(): void {
    this.#closedByService = true;
    super.close();
  }

  override release(): void {
    super.release();
    // Events that came before a leave are still handled, and one of them may close the channel on the rest.
    this.enqueue((done) => {
      this.socket.hub.serviceChannels.delete(this.id);
      done();
    });
    this.seat?.leave();
    this.#join?.stop(failures.cancelled);
  }

  override recheck(): void {
    const { checkPermission: check } = this.#current().config;
    if (typeof check === "object" && "role" in check && !permits(check, this.socket.principal.identity, {}))
      this.close();
  }

  protected override admit(frame: Frame, source: JsonText, subscribing: Promise<void> | undefined): void {
    const { hub } = this.socket;
    const job = new ChannelJob(this, this.#entry, frame, (outcome) => this.#joined(outcome));
    const refusal = this.#checkJoin(frame.payload) ?? job.reserve(source);
    if (refusal) return job.stop(refusal);
    this.#join = job;
    this.seat = hub.presence.seat(this, this.#entry.config.pattern);
    hub.serviceChannels.set(this.id, this);
    void Promise.all([subscribing, this.seat.ready]).then(() => job.run());
  }

  protected override handle(frame: Frame, source: JsonText): void {
    const entry = this.#current();
    const cancelsCall = frame.event === "cancel" && isObject(frame.payload) && "request_id" in frame.payload;
    if (cancelsCall || !entry.config.events.includes(frame.event)) return super.handle(frame, source);

    let next: (() => void) | undefined;
    const job = new ChannelJob(this, entry, frame, (outcome) => {
      this.#answer(frame.ref, outcome);
      next?.();
    });
    const refusal = job.reserve(source);
    if (refusal) return job.stop(refusal);
    const { rateLimits } = this.socket.hub;
    this.enqueue((done) => {
      next = done;
      if (this.#closedByService) return job.stop(failures.cancelled);
      rateLimits.count(rateLimits.global, job, false, (_, limited) => (limited ? job.stop(limited) : job.run()));
    });
  }

  #current(): ChannelEntry {
    const entry = this.socket.hub.registry.channelFor(this.topic);
    return entry?.service === this.service ? entry : this.#entry;
  }

  #checkJoin(params: unknown): Failure | undefined {
    const { identity } = this.socket.principal;
    if (identity.userId === null && this.socket.hub.config.auth.required) return failures.unauthenticated;
    if (!isObject(params) || params instanceof Uint8Array)
      return failures.invalidRequest("The params must be an object");
    return permits(this.#entry.config.checkPermission, identity, params) ? undefined : failures.permissionDenied;
  }

  #joined(outcome: Outcome): void {
    const afterJoin = this.#afterJoin.splice(0);
    this.#join = undefined;
    const result: unknown = isFailure(outcome) ? undefined : JSON.parse(outcome);
    if (!isJoinResult(result)) {
      const crashed = !isFailure(outcome) || outcome.code === "internal";
      return this.answerJoin("error", crashed ? because("join crashed") : failureReply(outcome));
    }
    this.answerJoin("ok", toJson(result.response ?? {}), () => {
      this.seat?.take(result.presence);
      for (const action of afterJoin) action();
    });
  }

  #answer(ref: Ref, outcome: Outcome): void {
    if (isFailure(outcome)) {
      const dropped = this.#closedByService && outcome.code === "cancelled";
      return this.reply(ref, "error", dropped ? UNMATCHED_TOPIC : failureReply(outcome));
    }
    const result: unknown = JSON.parse(outcome);
    if (!isEventResult(result)) return this.reply(ref, "error", failureReply(failures.internal()));
    const { payload, binary } = result;
    if (binary !== undefined) this.sendBinary(BinaryKind.reply, [this.replyRef, ref, this.topic, "ok"], binary);
    else if (payload !== undefined) this.reply(ref, "ok", toJson(payload));
  }
}
