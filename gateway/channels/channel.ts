import { BinaryKind, encodeBinary } from "../../protocol/binary-frames.js";
import { failures, type Failure } from "../../protocol/errors.js";
import type { Frame, Ref } from "../../protocol/frames.js";
import { isObject, type JsonText } from "../../protocol/json.js";
import { SlotTable } from "../nodes/slot-table.js";
import type { Parcel } from "./bus-message.js";
import { ChannelCall } from "./channel-call.js";
import { footprint } from "./footprint.js";
import { Lane, type Task } from "./lane.js";
import { because, failureReply, PHX_REPLY, replyPayload, type Status } from "./replies.js";
import type { Socket } from "./socket.js";

/** A join that has not been answered yet. */
interface Joining {
  readonly ref: Ref;
  /** The channel that this one takes the place of. Phoenix closes it after it has answered the new join. */
  readonly previous: Channel | undefined;
  readonly behind: { frame: Frame; source: JsonText; bytes: number }[];
}

/** One socket's membership of one topic. As it is, it serves the topics that carry calls. */
export class Channel {
  /** Unique in this gateway's life. */
  readonly id: number;
  readonly topicJson: JsonText;
  /** As the join gave it. */
  readonly joinRef: Ref;
  /** What replies and pushes carry: the join's own ref, when it had no join ref. */
  readonly replyRef: Ref;
  readonly calls = new SlotTable<ChannelCall>();
  state: "joining" | "joined" | "released" = "joining";
  readonly #replyRefJson: JsonText;
  #joining: Joining | undefined;
  #lane: Lane | undefined;
  #onRelease: (() => void)[] | undefined;

  constructor(
    readonly socket: Socket,
    readonly topic: string,
    join: Frame,
  ) {
    this.id = socket.hub.nextChannelId();
    this.topicJson = JSON.stringify(topic);
    this.joinRef = join.joinRef;
    this.replyRef = join.joinRef ?? join.ref;
    this.#replyRefJson = JSON.stringify(this.replyRef);
  }

  join(frame: Frame, source: JsonText, previous: Channel | undefined): void {
    previous?.release();
    this.#joining = { ref: frame.ref, previous, behind: [] };
    this.socket.channels.set(this.topic, this);
    // Whoever has been told that it has joined must miss no broadcast.
    const subscribing = this.socket.hub.topics.add(this);
    this.admit(frame, source, subscribing);
  }

  receive(frame: Frame, source: JsonText, refusal: Failure | undefined): void {
    const { socket, joinRef } = this;
    if (frame.joinRef !== joinRef && frame.joinRef !== null && joinRef !== null) return;
    if (this.#joining && !refusal) {
      const bytes = footprint(frame.payload, source);
      if (socket.allowance.take(bytes)) return void this.#joining.behind.push({ frame, source, bytes });
      refusal = failures.overloaded;
    }
    const resultEvent = socket.hub.resultEvents.get(frame.event);
    if (resultEvent !== undefined) new ChannelCall(this, frame.ref, resultEvent).start(frame.payload, source, refusal);
    else if (frame.event === "phx_leave") this.#leave(frame.ref);
    else if (refusal) this.reply(frame.ref, "error", failureReply(refusal));
    else this.handle(frame, source);
  }

  push(event: JsonText, payload: JsonText): void {
    if (this.state === "joined") this.send(event, payload);
  }

  pushParcel({ event, binary, data }: Parcel): void {
    if (!binary) this.push(JSON.stringify(event), data);
    else if (this.state === "joined") this.sendBinary(BinaryKind.push, [this.replyRef, this.topic, event], data);
  }

  /** Like `push`, in whatever state. */
  send(event: JsonText, payload: JsonText): void {
    this.socket.send(this.#replyRefJson, "null", this.topicJson, event, payload);
  }

  reply(ref: Ref, status: Status, response: JsonText): void {
    this.socket.send(
      this.#replyRefJson,
      JSON.stringify(ref),
      this.topicJson,
      PHX_REPLY,
      replyPayload(status, response),
    );
  }

  /** Runs a task when those before it are done. */
  enqueue(task: Task): void {
    (this.#lane ??= new Lane()).add(task);
  }

  onRelease(listener: () => void): void {
    (this.#onRelease ??= []).push(listener);
  }

  /** Ends the channel from this side. The client does not rejoin, and hears no reply after the close, so those go first. */
  close(): void {
    if (this.state === "released") return;
    this.release();
    this.enqueue((done) => {
      this.#sendClose();
      done();
    });
  }

  /** Lets go of all that the channel holds, and tells the client nothing. */
  release(): void {
    if (this.state === "released") return;
    this.state = "released";
    const { socket } = this;
    if (socket.channels.get(this.topic) === this) socket.channels.delete(this.topic);
    socket.hub.topics.remove(this);
    this.#endJoining();
    for (const call of this.#callsToEnd()) call.abandon();
    for (const listener of this.#onRelease ?? []) listener();
  }

  /** The socket has a new token. */
  recheck(): void {
    // Anyone may stay on a topic that carries calls: each call is checked.
  }

  /** Decides on the join, now or later, and ends with `answerJoin`. */
  protected admit(_frame: Frame, _source: JsonText, subscribing: Promise<void> | undefined): void {
    if (subscribing) void subscribing.then(() => this.answerJoin("ok", "{}"));
    else this.answerJoin("ok", "{}");
  }

  /** `onJoined` runs between the reply and the frames that waited behind the join. */
  protected answerJoin(status: Status, response: JsonText, onJoined?: () => void): void {
    if (!this.#joining) return;
    this.reply(this.#joining.ref, status, response);
    const behind = this.#endJoining();
    if (status === "ok") this.state = "joined";
    else this.release();
    onJoined?.();
    for (const { frame, source } of behind) if (this.socket.open) this.socket.route(frame, source);
  }

  /** Takes a frame that is no call, join or leave. */
  protected handle(frame: Frame, source: JsonText): void {
    if (frame.event === "cancel") this.#cancel(frame);
    else if (frame.event === "access_token") this.#refreshToken(frame, footprint(frame.payload, source));
    else this.reply(frame.ref, "error", because("unknown event"));
  }

  protected sendBinary(kind: number, fields: readonly Ref[], base64: string): void {
    const { socket } = this;
    if (!socket.open) return;
    const frame = socket.carriesBinary && encodeBinary(kind, fields, Buffer.from(base64, "base64"));
    if (frame) socket.transport.send(frame);
    else socket.hub.telemetry.stats.skippedBinary++;
  }

  /** The latest first: with `socket.ordered`, the end of one call starts the next. */
  #callsToEnd(): ChannelCall[] {
    return this.calls.list().reverse();
  }

  #endJoining(): Joining["behind"] {
    const { previous, behind = [] } = this.#joining ?? {};
    this.#joining = undefined;
    if (previous) previous.#sendClose();
    for (const { bytes } of behind) this.socket.allowance.giveBack(bytes);
    return behind;
  }

  /** Events that were sent before the leave are still handled, and are answered before it. */
  #leave(ref: Ref): void {
    this.release();
    this.enqueue((done) => {
      this.reply(ref, "ok", "{}");
      this.#sendClose();
      done();
    });
  }

  #sendClose(): void {
    const joinRef = JSON.stringify(this.joinRef);
    this.socket.send(joinRef, joinRef, this.topicJson, '"phx_close"', "{}");
  }

  #cancel({ ref, payload }: Frame): void {
    const id = isObject(payload) ? payload.request_id : undefined;
    if (id === undefined) {
      return this.reply(ref, "error", failureReply(failures.invalidRequest("Missing required fields: request_id")));
    }
    const calls = this.#callsToEnd().filter((call) => call.requestId === id);
    for (const call of calls) call.cancel();
    this.reply(ref, "ok", `{"cancelled":${calls.length}}`);
  }

  #refreshToken(frame: Frame, bytes: number): void {
    const { allowance, credentials, channels } = this.socket;
    if (!allowance.take(bytes)) return this.reply(frame.ref, "error", failureReply(failures.overloaded));
    void credentials.refresh(frame).then((refusal) => {
      allowance.giveBack(bytes);
      if (refusal !== undefined) return this.reply(frame.ref, "error", because(refusal));
      this.reply(frame.ref, "ok", "{}");
      for (const channel of channels.values()) channel.recheck();
    });
  }
}
