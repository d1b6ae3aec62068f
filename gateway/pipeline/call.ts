import type { Span } from "@opentelemetry/api";
import { failures, type Failure } from "../../protocol/errors.js";
import { outlivesCaller } from "../../protocol/fun-config.js";
import type { JsonText } from "../../protocol/json.js";
import type { ParsedRequest } from "../../protocol/request.js";
import type { Outcome } from "../../protocol/response.js";
import type { StreamReader } from "../nodes/node.js";
import type { FunctionEntry } from "../registry/entries.js";
import type { CallInfo } from "../telemetry/events.js";
import type { FunctionStats } from "../telemetry/stats.js";
import type { Principal } from "./principal.js";

/** Where a call comes from, and where its answers go. */
export interface Caller extends StreamReader {
  readonly principal: Principal;
  /** Null for the app's own code. */
  readonly topic: string | null;
  readonly topicJson: JsonText;
  /** The call has passed all of the gateway's checks. */
  accepted(call: Call): void;
  /** Its final Response. `failure` is what that says, if it failed. */
  respond(call: Call, response: JsonText, failure: Failure | undefined): void;
}

/** What a call is waiting for. */
export interface Work {
  /** Makes the work end the call with this failure, or at least let go of it. */
  stop(failure: Failure): void;
  resume?(): void;
}

/** One request on its way through the pipeline. It ends exactly once. */
export class Call {
  readonly startedAt = performance.now();
  /** Who called. A socket's principal changes with its token, and a call must not change with it. */
  readonly principal: Principal;
  /** Set by the look-up. */
  fn: FunctionEntry | undefined;
  stats: FunctionStats | undefined;
  span: Span | undefined;
  work: Work | undefined;
  /** The last node that was sent it. */
  node: string | null = null;
  /** Whether it counts towards its service's load. */
  admitted = false;
  accepted = false;
  ended = false;
  #abandoned = false;
  #idJson: JsonText | undefined;
  #request: ParsedRequest;
  readonly #onEnd: (call: Call, outcome: Outcome, started: boolean) => void;

  constructor(
    readonly caller: Caller,
    request: ParsedRequest,
    /** The text that the request came in, until its arguments have been checked. */
    public source: JsonText,
    onEnd: (call: Call, outcome: Outcome, started: boolean) => void,
  ) {
    this.principal = caller.principal;
    this.#request = request;
    this.#onEnd = onEnd;
  }

  get request(): ParsedRequest {
    return this.#request;
  }

  /** A hook may change a request, but not the id that its caller waits under. */
  set request(request: ParsedRequest) {
    this.#request = { ...request, request_id: this.#request.request_id };
  }

  get idJson(): JsonText {
    return (this.#idJson ??= JSON.stringify(this.#request.request_id));
  }

  describe(): CallInfo {
    const { service, request_type, version, request_id } = this.#request;
    return {
      service: this.fn?.service ?? service,
      requestType: request_type,
      version: this.fn ? this.fn.config.version : version,
      requestId: request_id,
      userId: this.principal.identity.userId,
    };
  }

  found(fn: FunctionEntry): void {
    this.fn = fn;
    if (this.#abandoned) this.abandon();
  }

  accept(): void {
    if (this.accepted || this.ended) return;
    this.accepted = true;
    this.caller.accepted(this);
  }

  /** `started` says whether a handler may have run. */
  end(outcome: Outcome, started = false): void {
    if (this.ended) return;
    this.ended = true;
    this.#onEnd(this, outcome, started);
  }

  stop(failure: Failure): void {
    if (this.ended) return;
    this.work?.stop(failure);
    this.end(failure);
  }

  /** Nobody is left to hear the answer. Only its function says whether the call goes on. */
  abandon(): void {
    this.#abandoned = true;
    if (this.fn && !outlivesCaller(this.fn.config)) this.stop(failures.cancelled);
  }

  /** A call with the same request, whose outcome goes to `onEnd` alone. Its acceptance is this call's too. */
  fork(onEnd: (outcome: Outcome, started: boolean) => void): Call {
    const { topic, topicJson } = this.caller;
    const caller: Caller = {
      ...{ principal: this.principal, topic, topicJson },
      ...{ chunk: () => undefined, window: () => 0, respond: () => undefined },
      accepted: () => this.accept(),
    };
    const fork = new Call(caller, this.#request, "", (_, outcome, started) => {
      this.node = fork.node;
      onEnd(outcome, started);
    });
    fork.fn = this.fn;
    fork.span = this.span;
    return fork;
  }
}
