import type { Socket as Connection } from "node:net";
import { onTestFinished } from "vitest";
import { WebSocket, type ClientOptions } from "ws";

export interface RawOptions extends ClientOptions {
  /** Default `vsn=2.0.0`. */
  query?: string;
  protocols?: string[];
}

/** A WebSocket with no Phoenix client on it, for frames that no client would send and for clients that misbehave. */
export class RawSocket {
  readonly ws: WebSocket;
  /** What has come and has not been taken: parsed JSON, or a Buffer. */
  readonly inbox: unknown[] = [];
  /** 101 once it is open. */
  readonly status: Promise<number>;
  readonly closed: Promise<number>;
  /** The connection beneath, once it is open. */
  connection: Connection | undefined;
  readonly #waiting: ((frame: unknown) => void)[] = [];

  constructor({ url }: { url: string }, { query = "vsn=2.0.0", protocols, ...options }: RawOptions = {}) {
    const ws = (this.ws = new WebSocket(`${url.replace(/^http/, "ws")}/socket/websocket?${query}`, protocols, options));
    this.status = new Promise((resolve) => {
      ws.on("upgrade", ({ socket }) => (this.connection = socket));
      ws.on("open", () => resolve(101));
      ws.on("unexpected-response", (_, response) => resolve(response.resume().statusCode ?? 0));
      ws.on("error", () => resolve(0));
    });
    this.closed = new Promise((resolve) => ws.on("close", resolve));
    ws.on("message", (data: Buffer, isBinary) => {
      const frame: unknown = isBinary ? data : JSON.parse(data.toString());
      const take = this.#waiting.shift();
      if (take) take(frame);
      else this.inbox.push(frame);
    });
    onTestFinished(() => ws.terminate());
  }

  /** A string or a Buffer goes as it is, and anything else as JSON. */
  send(frame: unknown): void {
    this.ws.send(typeof frame === "string" || Buffer.isBuffer(frame) ? frame : JSON.stringify(frame));
  }

  next<Frame = unknown[]>(): Promise<Frame> {
    if (this.inbox.length > 0) return Promise.resolve(this.inbox.shift() as Frame);
    return new Promise((resolve) => this.#waiting.push(resolve as (frame: unknown) => void));
  }

  ask<Frame = unknown[]>(frame: unknown): Promise<Frame> {
    this.send(frame);
    return this.next();
  }

  /** Takes all that comes before the answer to a heartbeat: how a test sees that something was not sent. */
  async untilHeartbeat(): Promise<unknown[]> {
    this.send([null, "sync", "phoenix", "heartbeat", {}]);
    const frames: unknown[] = [];
    for (let frame; (frame = await this.next())[1] !== "sync";) frames.push(frame);
    return frames;
  }
}

/** An open socket. With a `topic`, it has joined that under the join ref `"1"`. */
export async function openRaw(
  gateway: { url: string },
  options: RawOptions & { topic?: string } = {},
): Promise<RawSocket> {
  const { topic, ...rest } = options;
  const raw = new RawSocket(gateway, rest);
  const status = await raw.status;
  if (status !== 101) throw new Error(`The upgrade got ${status}`);
  const reply = topic === undefined ? undefined : JSON.stringify(await raw.ask(["1", "1", topic, "phx_join", {}]));
  if (reply?.includes('"status":"error"')) throw new Error(`Cannot join: ${reply}`);
  return raw;
}
