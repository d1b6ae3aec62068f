import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Response } from "phxgate";
import { WebSocket } from "ws";
import type { Entry, Ledger } from "./ledger.js";
import type { Answer } from "./node.js";
import type { Outages } from "./outages.js";

/** Far longer than any fault lasts. */
const CALL_PATIENCE_MS = 45_000;
const RECONNECT_MS = 100;

export interface Order {
  readonly entry: Entry;
  readonly requestType: string;
  readonly args: { subject: number; waitMs: number; chunks: number };
  readonly cancelAfterMs?: number;
}

interface Pending extends Order {
  readonly sentAt: number;
  readonly timers: NodeJS.Timeout[];
  readonly done: () => void;
  acked: boolean;
  replied: boolean;
  chunks: number;
  ending?: string;
}

/** One user's socket to one gateway. It reads bare frames: a Phoenix client would hide a second reply. */
export class Client {
  readonly #url: string;
  readonly #user: string;
  readonly #outages: Outages;
  readonly #ledger: Ledger;
  readonly #pending = new Map<unknown, Pending>();
  #joined: Promise<WebSocket>;
  #socket: WebSocket | undefined;
  #closed = false;

  constructor(url: string, user: string, outages: Outages, ledger: Ledger) {
    this.#url = `${url}/socket/websocket?vsn=2.0.0&user_id=${user}`;
    this.#user = user;
    this.#outages = outages;
    this.#ledger = ledger;
    this.#joined = this.#connect();
  }

  get gatewayUp(): boolean {
    return !this.#outages.since(performance.now());
  }

  /** Resolves when the call has had its final Response and its reply, or has lost its socket. */
  async call(order: Order): Promise<void> {
    const ws = await this.#joined;
    const { entry, requestType, args, cancelAfterMs } = order;
    const push = (ref: number | null, event: string, payload: object) =>
      ws.send(JSON.stringify(["1", ref, "api:soak", event, { ...payload, request_id: entry.id }]));
    await new Promise<void>((done) => {
      const progress = { acked: false, replied: false, chunks: 0 };
      const call: Pending = { ...order, ...progress, sentAt: performance.now(), timers: [], done };
      this.#pending.set(entry.id, call);
      call.timers.push(setTimeout(() => this.#giveUp(call), CALL_PATIENCE_MS));
      if (cancelAfterMs !== undefined) call.timers.push(setTimeout(() => push(null, "cancel", {}), cancelAfterMs));
      push(entry.id, "api", { service: "soak", request_type: requestType, args });
    });
  }

  /** Resolves when the socket has closed. Another follows. */
  async cut(): Promise<void> {
    const ws = await this.#joined;
    ws.terminate();
    await once(ws, "close");
  }

  close(): void {
    this.#closed = true;
    this.#socket?.terminate();
  }

  async #connect(): Promise<WebSocket> {
    while (!this.#closed) {
      const ws = (this.#socket = new WebSocket(this.#url));
      const joined = await new Promise<boolean>((resolve) => {
        ws.on("error", () => undefined).on("close", () => resolve(false));
        ws.on("open", () => ws.send('["1","1","api:soak","phx_join",{}]'));
        ws.once("message", (reply: Buffer) => resolve(reply.includes('"status":"ok"')));
      });
      if (joined && ws.readyState === WebSocket.OPEN) {
        return ws.on("message", (data: Buffer) => this.#read(data.toString())).on("close", (code) => this.#lost(code));
      }
      ws.terminate();
      await sleep(RECONNECT_MS);
    }
    return new Promise(() => undefined);
  }

  #lost(code: number): void {
    if (this.#closed) return;
    if (this.gatewayUp) this.#ledger.violation("A socket closed for no reason", `code ${code}`);
    this.#joined = this.#connect();
    for (const call of this.#pending.values()) this.#end(call, call.ending ?? "cut");
  }

  #read(text: string): void {
    const [, ref, , event, response] = JSON.parse(text) as [string, number | null, string, string, Response];
    const isReply = event === "phx_reply";
    // Only a cancel is sent without a ref.
    if (isReply && ref === null) return;
    const call = this.#pending.get(isReply ? ref : response.request_id);
    if (!call || (isReply ? call.replied : call.ending !== undefined)) {
      return this.#ledger.violation("An answer came for a call that had ended, or was another socket's", text);
    }
    if (isReply) call.replied = true;
    else this.#take(call, response);
    const ending = call.ending ?? (call.requestType === "none" ? "ok" : undefined);
    if (call.replied && ending !== undefined) this.#end(call, ending);
  }

  #take(call: Pending, { success, code, result, async, has_more }: Response): void {
    const { entry, args, requestType } = call;
    if (!success) return void (call.ending = code);
    if (async && !call.acked) return void (call.acked = true);
    if (!has_more) call.ending = "ok";
    if (requestType === "stream" && !has_more) {
      if (call.chunks === args.chunks) return;
      return this.#ledger.violation(
        "A stream ended short",
        `call ${entry.id}: ${call.chunks} of ${args.chunks} chunks`,
      );
    }
    const { user, subject, index } = (result ?? {}) as Partial<Answer>;
    if (user !== this.#user || subject !== args.subject) {
      const example = `${this.#user} asked about ${args.subject}, and got ${JSON.stringify({ user, subject })}`;
      this.#ledger.violation("An answer reached the wrong caller", example);
    }
    if (!has_more) return;
    this.#ledger.chunks++;
    if (index === call.chunks++) return;
    this.#ledger.violation("A chunk came out of order", `call ${entry.id}: ${String(index)} for ${call.chunks - 1}`);
  }

  #giveUp(call: Pending): void {
    this.#ledger.violation("A call never ended", `${call.entry.kind} call ${call.entry.id}`);
    this.#end(call, "cut");
  }

  #end(call: Pending, ending: string): void {
    this.#pending.delete(call.entry.id);
    for (const timer of call.timers) clearTimeout(timer);
    this.#ledger.ended(call.entry, ending, !this.#outages.since(call.sentAt));
    call.done();
  }
}
