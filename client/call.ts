import type { Failure } from "../protocol/errors.js";
import type { Request } from "../protocol/request.js";
import type { Response } from "../protocol/response.js";
import { canPush, whyNotJoined } from "./channel.js";
import { CANCELLED, CUT_OFF, failureIn, misuse, notJoined } from "./failures.js";
import type { Listener, Switchboard } from "./switchboard.js";
import type { CallOptions } from "./types.js";

export type Method = "call" | "stream" | "notify";

/** Takes a call's chunks, and then exactly one of `resolve` and `reject`. */
export interface Receiver {
  chunk?(value: unknown): void;
  resolve(result: unknown): void;
  reject(failure: Failure): void;
}

type State = "waiting" | "sent" | "ended";
type Timer = ReturnType<typeof setTimeout>;

/** A call that itself breaks the socket, by its size say, must not do so for ever. */
const MAX_CUTS = 8;
const FIRST_BACKOFF_MS = 50;
const MAX_BACKOFF_MS = 2000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** One call, from its first push to its end, over as many connections as it takes. */
export class Call implements Listener {
  #state: State = "waiting";
  /** Whether the last push was acknowledged, as an `async` call or a stream is. */
  #acknowledged = false;
  #yielded = false;
  #cuts = 0;
  #refusals = 0;
  #giveUpAt: number | undefined;
  #backoff: Timer | undefined;
  #patience: Timer | undefined;
  #forgetPush: (() => void) | undefined;

  constructor(
    private readonly board: Switchboard,
    private readonly method: Method,
    private readonly request: Request,
    private readonly options: CallOptions,
    private readonly receiver: Receiver,
  ) {}

  start(): void {
    const { signal } = this.options;
    if (signal?.aborted) return this.cancel();
    signal?.addEventListener("abort", this.cancel);
    this.board.add(this.request.request_id, this);
    if (canPush(this.board.channel)) this.onReady();
    else this.#wait();
  }

  readonly cancel = (): void => this.#abandon(CANCELLED);

  onReady(): void {
    if (this.#state !== "waiting" || !canPush(this.board.channel)) return;
    this.#enter("sent");
    this.#acknowledged = false;
    this.#forgetPush = this.board.push(this.request, (refusal) => this.#onReply(refusal));
  }

  onCut(): void {
    if (this.#state === "sent") {
      this.#cuts++;
      this.#giveUpAt = undefined;
      if (!this.options.resend || this.#yielded || this.#cuts > MAX_CUTS) return this.#fail(CUT_OFF);
    }
    if (this.#state !== "ended") this.#wait();
  }

  onResponse(response: Response): void {
    if (this.#state !== "sent") return;
    if (!response.success) return this.#onFailure(failureIn(response));
    const isStream = this.method === "stream";
    if (!this.#acknowledged && response.has_more !== isStream) {
      return this.#abandon(misuse(`${this.request.request_type} is ${isStream ? "not " : ""}a stream`));
    }
    if (!this.#acknowledged && response.async) {
      this.#acknowledged = true;
    } else if (response.has_more) {
      this.#yielded = true;
      this.receiver.chunk?.(response.result);
    } else {
      this.#succeed(response.result);
    }
  }

  /** A reply comes after the call's first Response, so it matters only when there was none. */
  #onReply(refusal: unknown): void {
    if (this.#state !== "sent") return;
    if (refusal !== undefined) return this.#fail(misuse(`The push was refused: ${JSON.stringify(refusal)}`));
    if (this.method === "notify") return this.#succeed(undefined);
    if (this.#acknowledged) return;
    this.#fail(
      misuse(`No Response on "${this.board.resultEvent}": set resultEvent, or use notify for responseType "none"`),
    );
  }

  #onFailure(failure: Failure): void {
    // A gateway that has just started knows no function until its nodes have linked.
    const isAway = failure.code === "unavailable" || failure.code === "unknown_function";
    // After a cut, "it did not run" is true of the last push alone, and the caller must not be told so.
    const hidesOutcome = this.#cuts > 0 && (failure.code === "overloaded" || failure.code === "rate_limited");
    if (!this.options.resend || this.#yielded || !(isAway || hidesOutcome)) return this.#fail(failure);
    const ceiling = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.#refusals++);
    this.#wait(failure, (failure.retryAfterMs ?? 0) + (ceiling * (1 + Math.random())) / 2);
  }

  /** Holds the call until the channel is ready or `retryInMs` has passed. Past `waitMs` it fails. */
  #wait(refusal?: Failure, retryInMs?: number): void {
    const { channel } = this.board;
    const giveUp = () => this.#fail(this.#cuts > 0 ? CUT_OFF : (refusal ?? notJoined(whyNotJoined(channel))));
    if (channel.state === "closed") return giveUp();
    this.#enter("waiting");
    this.#giveUpAt ??= performance.now() + (this.options.waitMs ?? 30_000);
    const leftMs = this.#giveUpAt - performance.now();
    this.#patience = setTimeout(giveUp, Math.min(Math.max(leftMs, 0), MAX_TIMER_MS));
    if (retryInMs !== undefined && retryInMs < leftMs) this.#backoff = setTimeout(() => this.onReady(), retryInMs);
  }

  #enter(state: State): void {
    this.#state = state;
    clearTimeout(this.#backoff);
    clearTimeout(this.#patience);
    this.#forgetPush?.();
    this.#forgetPush = undefined;
    if (state !== "ended") return;
    this.options.signal?.removeEventListener("abort", this.cancel);
    this.board.remove(this.request.request_id);
  }

  #abandon(failure: Failure): void {
    if (this.#state === "sent") this.board.cancel(this.request.request_id);
    if (this.#state !== "ended") this.#fail(failure);
  }

  #succeed(result: unknown): void {
    this.#enter("ended");
    this.receiver.resolve(result);
  }

  #fail(failure: Failure): void {
    this.#enter("ended");
    this.receiver.reject(failure);
  }
}
