/** Where the control port serves a client's socket. */
export const CONSOLE_PATH = "/admin/socket/websocket";
export const ADMIN_TOKEN_PREFIX = "base64url.admin.phxgate.";
const USER_TOKEN_PREFIX = "base64url.bearer.phx.";

const JOIN_REF = "1";
const CALL_REF = "2";
const CANCEL_REF = "3";

function base64url(text: string): string {
  const bytes = Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
  return btoa(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** The subprotocols that carry these tokens, of which either may be empty. */
export function subprotocols(userToken = "", adminToken = ""): string[] {
  const offer = (prefix: string, token: string) => (token === "" ? [] : [prefix + base64url(token)]);
  return ["phoenix", ...offer(USER_TOKEN_PREFIX, userToken), ...offer(ADMIN_TOKEN_PREFIX, adminToken)];
}

/** Throws unless the text is a JSON object. */
export function parseArgs(text: string): Record<string, unknown> {
  let args: unknown;
  try {
    args = JSON.parse(text);
  } catch (cause) {
    throw new Error(`The arguments are no JSON: ${(cause as SyntaxError).message}`, { cause });
  }
  if (typeof args !== "object" || args === null || Array.isArray(args)) {
    throw new Error('The arguments must be a JSON object, such as {"user_id":"1"}');
  }
  return args as Record<string, unknown>;
}

export interface Outgoing {
  topic: string;
  event: string;
  request: { service: string; request_type: string; request_id: string; version?: string | undefined };
  /** As JSON. It is sent as written, so that no large integer is rounded on the way. */
  args: string;
}

/** What is read here of a Response. */
export interface Answer {
  request_id: unknown;
  success: boolean;
  result: unknown;
  error: string | null;
  async: boolean;
  has_more: boolean;
  code?: string;
  relay?: true;
}

/** `accepted` is an ack or a stream's start, and `end` a stream's. */
export type AnswerKind = "accepted" | "chunk" | "end" | "result" | "failure";

export interface Onlooker {
  answer(kind: AnswerKind, answer: Answer): void;
  /** Comes once. `fault` says why the call could not be followed to its end. */
  done(fault?: string): void;
}

/** One call, from the join to its final Response, in Phoenix's V2 frames over any WebSocket. */
export class Exchange {
  readonly #call: Outgoing;
  readonly #send: (frame: string) => void;
  readonly #onlooker: Onlooker;
  #first: Answer | undefined;
  #joined = false;
  #done = false;

  constructor(call: Outgoing, send: (frame: string) => void, onlooker: Onlooker) {
    this.#call = call;
    this.#send = send;
    this.#onlooker = onlooker;
  }

  opened(): void {
    this.#push(JOIN_REF, "phx_join", "{}");
  }

  received(frame: string): void {
    const [, ref, , event, payload] = JSON.parse(frame) as [unknown, unknown, unknown, string, unknown];
    if (event === "phx_reply") this.#replied(ref, payload as { status: string; response: unknown });
    else if (event === "phx_error" || event === "phx_close") this.end("The channel closed before the call ended");
    else if (typeof payload === "object" && payload !== null) this.#answered(payload as Answer);
  }

  cancel(): void {
    if (this.#joined) this.#push(CANCEL_REF, "cancel", JSON.stringify({ request_id: this.#call.request.request_id }));
    else this.end("The call was cancelled before it was sent");
  }

  end(fault?: string): void {
    if (this.#done) return;
    this.#done = true;
    this.#onlooker.done(fault);
  }

  #replied(ref: unknown, { status, response }: { status: string; response: unknown }): void {
    const { topic, event, request, args } = this.#call;
    if (ref === JOIN_REF) {
      this.#joined = status === "ok";
      if (this.#joined) this.#push(CALL_REF, event, `${JSON.stringify(request).slice(0, -1)},"args":${args}}`);
      else this.end(`Cannot join ${topic}: ${JSON.stringify(response)}`);
    } else if (ref === CALL_REF && !this.#first) {
      // A first Response comes before the reply, so this is a `none` call, or a push that was not taken for a call.
      this.end(status === "ok" ? undefined : `The event ${event} was refused: ${JSON.stringify(response)}`);
    }
  }

  #answered(answer: Answer): void {
    if (this.#done || answer.request_id !== this.#call.request.request_id || answer.relay) return;
    const kind = this.#kindOf(answer);
    this.#first ??= answer;
    this.#onlooker.answer(kind, answer);
    if (kind !== "accepted" && kind !== "chunk") this.end();
  }

  #kindOf({ success, async, has_more }: Answer): AnswerKind {
    if (!success) return "failure";
    if (!this.#first) return async ? "accepted" : "result";
    if (has_more) return "chunk";
    return this.#first.has_more ? "end" : "result";
  }

  #push(ref: string, event: string, payload: string): void {
    this.#send(`${JSON.stringify([JOIN_REF, ref, this.#call.topic, event]).slice(0, -1)},${payload}]`);
  }
}
