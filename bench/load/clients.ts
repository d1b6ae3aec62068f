import { once } from "node:events";
import { SignJWT } from "jose";
import { WebSocket } from "ws";
import type { Deployment } from "../deployment.js";
import { JWT_SECRET } from "../servers/server.js";

/**
 * A client on plain `ws`. The stock clients cost more than the gateways do, and on a small machine they would be what
 * is measured.
 */
export abstract class Client {
  /** Hears each result. A failure of any kind throws, and so ends the whole run. */
  onResult: (id: number, result: unknown) => void = () => undefined;
  onBroadcast: (payload: unknown) => void = () => undefined;

  constructor(protected readonly ws: WebSocket) {
    ws.on("close", (code) => {
      throw new Error(`A socket was closed with ${code}`);
    });
  }

  /** `text` must need no escapes in JSON. */
  abstract call(name: string, id: number, text: string): void;

  close(): void {
    this.ws.removeAllListeners().on("error", () => undefined);
    this.ws.terminate();
  }
}

interface Answer {
  request_id: number;
  success?: boolean;
  status?: string;
  result: unknown;
}

class PhoenixClient extends Client {
  static async connect(port: number, user: number): Promise<Client> {
    const token = await new SignJWT({ roles: ["member"] })
      .setProtectedHeader({ alg: "HS256" })
      .setSubject(`user-${user}`)
      .setExpirationTime("1h")
      .sign(Buffer.from(JWT_SECRET));
    const ws = new WebSocket(`ws://127.0.0.1:${port}/socket/websocket?vsn=2.0.0&token=${token}`, {
      perMessageDeflate: false,
    });
    await once(ws, "open");
    const client = new PhoenixClient(ws);
    ws.on("message", (data: Buffer) => client.#receive(data.toString()));
    ws.send('["1","1","api:lobby","phx_join",{}]');
    await once(ws, "message");
    return client;
  }

  call(name: string, id: number, text: string): void {
    const request = `{"service":"bench","request_type":"${name}","request_id":${id},"args":{"text":"${text}"}}`;
    this.ws.send(`["1","${id}","api:lobby","api",${request}]`);
  }

  #receive(text: string): void {
    const [, , , event, payload] = JSON.parse(text) as [unknown, unknown, unknown, string, Answer];
    if (event === "api" && payload.success) this.onResult(payload.request_id, payload.result);
    else if (event === "news") this.onBroadcast(payload);
    else if (payload.status !== "ok") throw new Error(`A call failed: ${text.slice(0, 300)}`);
  }
}

/** Speaks Engine.IO 4 and Socket.IO 5, as far as an event with an acknowledgement needs. */
class SocketIoClient extends Client {
  static async connect(port: number): Promise<Client> {
    const ws = new WebSocket(`ws://127.0.0.1:${port}/socket.io/?EIO=4&transport=websocket`, {
      perMessageDeflate: false,
    });
    await once(ws, "message");
    ws.send("40");
    await once(ws, "message");
    const client = new SocketIoClient(ws);
    ws.on("message", (data: Buffer) => client.#receive(data.toString()));
    return client;
  }

  call(name: string, id: number, text: string): void {
    this.ws.send(`42${id}["call","bench.${name}",{"text":"${text}"}]`);
  }

  #receive(text: string): void {
    if (text === "2") return this.ws.send("3");
    const start = text.indexOf("[");
    const [error, result] = JSON.parse(text.slice(start)) as unknown[];
    if (error !== null) throw new Error(`A call failed: ${text.slice(0, 300)}`);
    this.onResult(Number(text.slice(2, start)), result);
  }
}

const CONNECTING_AT_ONCE = 100;

/** Opens sockets that have joined, each for a user of its own, and closes them when `use` is done. */
export async function withClients<T>(
  on: Deployment,
  count: number,
  use: (clients: Client[]) => Promise<T>,
): Promise<T> {
  const connect = (user: number) =>
    on.system === "moleculer" ? SocketIoClient.connect(on.port) : PhoenixClient.connect(on.port, user);
  const clients: Client[] = [];
  try {
    while (clients.length < count) {
      const length = Math.min(CONNECTING_AT_ONCE, count - clients.length);
      clients.push(...(await Promise.all(Array.from({ length }, (_, n) => connect(clients.length + n)))));
    }
    return await use(clients);
  } finally {
    for (const client of clients) client.close();
  }
}
