import type { Request, RequestId } from "../protocol/request.js";
import type { Response } from "../protocol/response.js";
import { canPush, type PhoenixChannel } from "./channel.js";

/** What an open call is told. */
export interface Listener {
  onResponse(response: Response): void;
  /** The channel is joined, or joined again. */
  onReady(): void;
  /** The channel broke. Unless it is closed, it will rejoin. */
  onCut(): void;
}

/** Routes a channel's events to the open calls. While there are none, it holds nothing on the channel. */
export class Switchboard {
  readonly #calls = new Map<RequestId, Listener>();
  #bindings: (readonly [event: string, ref: number])[] = [];

  constructor(
    readonly channel: PhoenixChannel,
    readonly event: string,
    readonly resultEvent: string,
  ) {}

  add(id: RequestId, call: Listener): void {
    if (this.#calls.size === 0) this.#bind();
    this.#calls.set(id, call);
  }

  remove(id: RequestId): void {
    this.#calls.delete(id);
    if (this.#calls.size > 0) return;
    for (const [event, ref] of this.#bindings.splice(0)) this.channel.off(event, ref);
  }

  /** Gives the function that stops listening for the reply. */
  push(request: Request, onReply: (refusal?: unknown) => void): () => void {
    const push = this.channel.push(this.event, request);
    // The gateway keeps each function's timeout, which may be longer than the channel's.
    push.cancelTimeout?.();
    push.receive("ok", () => onReply());
    push.receive("error", onReply);
    return () => push.cancelRefEvent?.();
  }

  cancel(id: RequestId): void {
    // With no timeout to wait out, nothing stays behind for a reply that is of no use.
    if (canPush(this.channel)) this.channel.push("cancel", { request_id: id }, 0);
  }

  #bind(): void {
    let ready = canPush(this.channel);
    const cut = () => {
      ready = false;
      for (const call of [...this.#calls.values()]) call.onCut();
    };
    const on = (event: string, callback: (payload: unknown) => void) =>
      [event, this.channel.on(event, callback)] as const;
    this.#bindings = [
      on(this.resultEvent, (payload) => {
        const response = payload as Response | null;
        if (response && !response.relay) this.#calls.get(response.request_id)?.onResponse(response);
      }),
      on("phx_error", cut),
      on("phx_close", cut),
      // `phoenix` has no event for a rejoin, but by now it has acted on the join's reply.
      on("phx_reply", () => {
        if (ready || !canPush(this.channel)) return;
        ready = true;
        for (const call of [...this.#calls.values()]) call.onReady();
      }),
    ];
  }
}
