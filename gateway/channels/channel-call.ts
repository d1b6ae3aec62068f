import { failures, INVALID_REQUEST_PREFIX, type Failure } from "../../protocol/errors.js";
import type { Ref } from "../../protocol/frames.js";
import type { JsonText } from "../../protocol/json.js";
import type { RequestId } from "../../protocol/request.js";
import { encodeChunk, encodeMark } from "../../protocol/response.js";
import type { Call, Caller } from "../pipeline/call.js";
import type { Principal } from "../pipeline/principal.js";
import type { Channel } from "./channel.js";
import { footprint } from "./footprint.js";

/** Whether the fault lies in the request itself. Such a call's `phx_reply` is an error too. */
function isMalformed({ code }: Failure, call: Call): boolean {
  if (code === "too_large") return !call.accepted;
  return code === "invalid_request" || code === "invalid_args" || code === "unauthenticated";
}

/** A call that a client pushed. It turns the call's progress into frames: the first Response, the reply, the rest. */
export class ChannelCall implements Caller {
  /** Its place among its channel's calls. */
  id = 0;
  readonly principal: Principal;
  readonly topic: string;
  readonly topicJson: JsonText;
  readonly #ref: Ref;
  #call: Call | undefined;
  /** What it holds of its socket's allowance. */
  #bytes: number | undefined;
  #replied = false;
  #onReplied: (() => void) | undefined;

  constructor(
    readonly channel: Channel,
    ref: Ref,
    /** The event that its Responses go on. */
    readonly event: JsonText,
  ) {
    this.principal = channel.socket.principal;
    this.topic = channel.topic;
    this.topicJson = channel.topicJson;
    this.#ref = ref;
  }

  get requestId(): RequestId | undefined {
    return this.#call?.request.request_id;
  }

  start(payload: unknown, source: JsonText, refusal: Failure | undefined): void {
    const { channel } = this;
    const { pipeline, config } = channel.socket.hub;
    const call = (this.#call = pipeline.open(this, payload, source));
    if (call.ended) return;
    const bytes = footprint(payload, source);
    if (refusal || !channel.socket.allowance.take(bytes)) return call.end(refusal ?? failures.overloaded);
    this.#bytes = bytes;
    channel.calls.add(this);
    if (!config.socket.ordered) return pipeline.run(call);
    // Only a `sync` call's reply waits for its result, so only those hold up the next.
    channel.enqueue((done) => {
      if (this.#replied) return done();
      this.#onReplied = done;
      pipeline.run(call);
    });
  }

  /** Resolves once the call has had its `phx_reply`. */
  replied(): Promise<void> {
    if (this.#replied) return Promise.resolve();
    const earlier = this.#onReplied;
    return new Promise((resolve) => {
      this.#onReplied = () => {
        earlier?.();
        resolve();
      };
    });
  }

  cancel(): void {
    this.#call?.stop(failures.cancelled);
  }

  abandon(): void {
    this.#call?.abandon();
  }

  resume(): void {
    this.#call?.work?.resume?.();
  }

  window(): number {
    const { backpressure, allowance } = this.channel.socket;
    return backpressure.window(this, allowance.count);
  }

  accepted(call: Call): void {
    const responseType = call.fn?.config.responseType;
    if (responseType === "sync") return;
    if (responseType === "async") this.#push(encodeMark(call.idJson, "null"));
    if (responseType === "stream") this.#push(encodeChunk(call.idJson, '"init"'));
    this.#reply(call, undefined);
  }

  chunk(chunk: JsonText): void {
    if (this.#call) this.#push(encodeChunk(this.#call.idJson, chunk));
  }

  respond(call: Call, response: JsonText, failure: Failure | undefined): void {
    const { socket, calls } = this.channel;
    if (this.#bytes !== undefined) {
      calls.delete(this);
      socket.allowance.giveBack(this.#bytes);
      socket.backpressure.forget(this);
    }
    if (!(call.accepted && call.fn?.config.responseType === "none")) this.#push(response);
    this.#reply(call, failure);
  }

  #push(response: JsonText): void {
    if (this.channel.state !== "released") this.channel.send(this.event, response);
  }

  #reply(call: Call, failure: Failure | undefined): void {
    if (this.#replied) return;
    this.#replied = true;
    if (this.channel.state !== "released") {
      const isError = failure !== undefined && isMalformed(failure, call);
      const text = isError ? failure.message.replace(INVALID_REQUEST_PREFIX, "") : call.request.request_type;
      this.channel.reply(this.#ref, isError ? "error" : "ok", JSON.stringify(text));
    }
    this.#onReplied?.();
  }
}
