import * as phoenix18 from "phoenix";
import type { Channel, Push, Socket, SocketConnectOption } from "phoenix";
import type { Request, Response } from "phxgate";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { FetchXhr } from "./xhr.js";

// Version 1.7 takes its globals from `self`, as it loads. Version 1.8 has loaded by now, and goes on using `fetch`.
Object.assign(globalThis, { self: { XMLHttpRequest: FetchXhr } });
const phoenix17 = await import("phoenix17");
Reflect.deleteProperty(globalThis, "self");

export interface ClientOptions extends Partial<Omit<SocketConnectOption, "transport" | "params">> {
  /** With `trustParams`, `{user_id: "1", roles: "admin"}` signs in. */
  params?: Record<string, unknown>;
  version?: "1.7" | "1.8";
  transport?: "websocket" | "longpoll";
}

/** Each version of the stock client, over each transport. */
export const CLIENTS = [
  { version: "1.8", transport: "websocket" },
  { version: "1.7", transport: "websocket" },
  { version: "1.8", transport: "longpoll" },
  { version: "1.7", transport: "longpoll" },
] satisfies ClientOptions[];

export const phoenixOf = (version: ClientOptions["version"]) => (version === "1.7" ? phoenix17 : phoenix18);

export interface Reply<Body = unknown> {
  status: "ok" | "error" | "timeout";
  response: Body;
}

/** The stock client, connecting. It reconnects and rejoins quickly, and is disconnected when the test ends. */
export function openSocket(url: string, { version, transport, ...options }: ClientOptions = {}): Socket {
  const { Socket, LongPoll } = phoenixOf(version);
  const socket = new Socket(`${url.replace(/^http/, "ws")}/socket`, {
    transport: (transport === "longpoll" ? LongPoll : WebSocket) as unknown as SocketConnectOption["transport"],
    reconnectAfterMs: () => 50,
    rejoinAfterMs: () => 50,
    timeout: 25_000,
    ...options,
  });
  socket.connect();
  onTestFinished(() => socket.disconnect());
  return socket;
}

/** The reply to a join, a push or a leave. */
export function replyTo<Body = unknown>(push: Push): Promise<Reply<Body>> {
  return new Promise((resolve) => {
    for (const status of ["ok", "error", "timeout"] as const) {
      push.receive(status, (response: Body) => resolve({ status, response }));
    }
  });
}

/** Joins, or throws the refusal. */
export async function join(socket: Socket, topic: string, params: object = {}): Promise<Channel> {
  const channel = socket.channel(topic, params);
  const { status, response } = await replyTo(channel.join());
  if (status !== "ok") throw new Error(`Cannot join ${topic}: ${JSON.stringify(response)}`);
  return channel;
}

/** A list that gathers the payloads of an event from now on. */
export function collect<Payload = unknown>(channel: Channel, event: string): Payload[] {
  const payloads: Payload[] = [];
  channel.on(event, (payload: Payload) => void payloads.push(payload));
  return payloads;
}

/** One call, as its client sees it. */
export interface Exchange {
  readonly id: Request["request_id"];
  /** So far. */
  readonly responses: Response[];
  readonly reply: Promise<Reply>;
  /** The first Response that is neither an ack nor a chunk. */
  readonly final: Promise<Response>;
}

/** Makes calls on a channel with nothing but `push` and `on`. */
export class Caller {
  /** All that came on `api`. */
  readonly responses: Response[];
  #lastId = 0;

  constructor(
    readonly socket: Socket,
    readonly channel: Channel,
  ) {
    this.responses = collect(channel, "api");
  }

  send(requestType: string, args?: object, more: Partial<Record<keyof Request, unknown>> = {}): Exchange {
    const id = (more.request_id ?? `r${++this.#lastId}`) as Request["request_id"];
    const responses: Response[] = [];
    const final = new Promise<Response>((resolve) => {
      const ref = this.channel.on("api", (response: Response) => {
        if (response.request_id !== id || response.relay) return;
        const isAck = responses.push(response) === 1 && response.async;
        if (isAck || response.has_more) return;
        this.channel.off("api", ref);
        resolve(response);
      });
    });
    const reply = replyTo(this.channel.push("api", { request_type: requestType, args, ...more, request_id: id }));
    return { id, responses, reply, final };
  }

  /** Resolves with the final Response. */
  call(requestType: string, args?: object, more?: Partial<Record<keyof Request, unknown>>): Promise<Response> {
    return this.send(requestType, args, more).final;
  }

  cancel(id: Request["request_id"]): Promise<Reply> {
    return replyTo(this.channel.push("cancel", { request_id: id }));
  }
}

/** A stock client that has joined `api:lobby`. */
export async function connect({ url }: { url: string }, options: ClientOptions = {}): Promise<Caller> {
  const socket = openSocket(url, options);
  return new Caller(socket, await join(socket, "api:lobby"));
}
