import { setImmediate as nextTurn } from "node:timers/promises";
import { failures, type Failure } from "../../protocol/errors.js";
import { exceedsBytes, toJson } from "../../protocol/json.js";
import { creditCost } from "../../protocol/link/messages.js";
import { logged } from "../../protocol/log-error.js";
import type { BaseContext } from "../declare/context.js";
import { encodeFailure, LinkWork, type Origin } from "./link-work.js";
import { andThen, Refusal, type Task } from "./work.js";

type Source = AsyncIterator<unknown> | Iterator<unknown>;

/** How long a generator that never waits may keep the event loop to itself. */
const TURN_MS = 2;

function iteratorOf(chunks: unknown): Source {
  if (typeof chunks === "object" && chunks !== null) {
    if (Symbol.asyncIterator in chunks) return (chunks as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    if (Symbol.iterator in chunks) return (chunks as Iterable<unknown>)[Symbol.iterator]();
  }
  throw new TypeError("A stream's handler must return an iterable: write it as an async generator");
}

/** A stream. It asks its handler for a chunk only while the gateway has room for one. */
export class StreamWork extends LinkWork {
  #credit: number;
  #wake: (() => void) | undefined;
  /** Set while the handler has more to give. */
  #source: { iterator: Source; ctx: BaseContext } | undefined;
  #released: Promise<unknown> | undefined;

  constructor(origin: Origin, id: number, credit: number) {
    super(origin, id, Infinity, false);
    this.#credit = credit;
  }

  override run<Ctx extends BaseContext>(task: Task<Ctx>, ctx: Ctx, traceparent: string | undefined): void {
    const pump = (chunks: unknown) => (chunks instanceof Refusal ? chunks : this.#pump(iteratorOf(chunks), ctx));
    super.run({ name: task.name, invoke: () => andThen(task.invoke(ctx, this), pump) }, ctx, traceparent);
  }

  grant(credit: number): void {
    this.#credit += credit;
    this.#wake?.();
  }

  interrupt(): void {
    this.#stop(failures.interrupted);
  }

  override abort(why: Failure): void {
    super.abort(why);
    // The pump may be waiting on an iterator that only its own `return` can wake.
    this.#release();
    this.#wake?.();
  }

  async #pump(iterator: Source, ctx: BaseContext): Promise<void> {
    this.#source = { iterator, ctx };
    let turnEnds = performance.now() + TURN_MS;
    try {
      while (!this.ended) {
        if (this.#credit <= 0) {
          await new Promise<void>((resolve) => (this.#wake = resolve));
        } else if (performance.now() > turnEnds) {
          await nextTurn();
          turnEnds = performance.now() + TURN_MS;
        } else {
          const next = await iterator.next();
          if (next.done) return (this.#source = undefined);
          this.#emit(next.value);
        }
      }
    } finally {
      this.#release();
      if (this.ended) await this.#released;
    }
  }

  #emit(chunk: unknown): void {
    if (this.ended) return;
    const body = toJson(chunk);
    const limit = this.origin.maxResultBytes;
    if (exceedsBytes(body, limit)) return this.#stop(failures.resultTooLarge(limit));
    this.#credit -= creditCost(body);
    this.send("chunk", body);
  }

  /** Ends the stream from this side, and tells both its caller and its handler. */
  #stop(why: Failure): void {
    if (this.ended) return;
    this.send("error", encodeFailure(why));
    this.abort(why);
  }

  /** Lets a generator run its `finally` blocks. */
  #release(): void {
    if (!this.#source) return;
    const { iterator, ctx } = this.#source;
    this.#source = undefined;
    this.#released = (async () => iterator.return?.())().catch((error: unknown) => {
      ctx.log.error(logged(error), "A stream's handler threw while it was being closed");
    });
  }
}
