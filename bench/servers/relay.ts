// The floor for this stack: a relay on `ws` that checks nothing, batches its link and corks its writes to clients.
import { once } from "node:events";
import type { Socket } from "node:net";
import { WebSocket, WebSocketServer } from "ws";
import { serve, type Setup } from "./server.js";

type Frame = [string, string, string, string, { request_id: unknown; request_type: string; args: unknown }];

/** Sends all lines of one turn as one message. */
function batched(link: WebSocket): (line: string) => void {
  let lines = "";
  const flush = () => {
    link.send(lines);
    lines = "";
  };
  return (line) => {
    if (lines === "") setImmediate(flush);
    else lines += "\n";
    lines += line;
  };
}

async function service({ ports }: Setup): Promise<void> {
  const link = new WebSocket(`ws://127.0.0.1:${ports[1]}`);
  const answer = batched(link);
  link.on("message", (data: Buffer) => {
    for (const line of data.toString().split("\n")) {
      const call = JSON.parse(line) as [number, string, { text: string }];
      answer(`${call[0]} ${JSON.stringify(call[2].text)}`);
    }
  });
  await once(link, "open");
}

async function gateway({ ports }: Setup): Promise<void> {
  const waiting = new Map<number, { client: WebSocket; connection: Socket; frame: Frame }>();
  let lastId = 0;
  let forward: ((line: string) => void) | undefined;

  const relayAnswers = (data: Buffer) => {
    const corked = new Set<Socket>();
    for (const line of data.toString().split("\n")) {
      const space = line.indexOf(" ");
      const id = Number(line.slice(0, space));
      const call = waiting.get(id);
      if (!call) continue;
      waiting.delete(id);
      const { client, connection, frame } = call;
      if (!corked.has(connection)) {
        corked.add(connection);
        connection.cork();
      }
      client.send(
        `["1",null,"api:lobby","api",{"request_id":${JSON.stringify(frame[4].request_id)},"success":true,"result":${line.slice(space + 1)},"error":null,"async":false,"has_more":false,"can_retry":false}]`,
      );
      client.send(`["1",${JSON.stringify(frame[1])},"api:lobby","phx_reply",{"status":"ok","response":"echo"}]`);
    }
    for (const connection of corked) connection.uncork();
  };

  const links = new WebSocketServer({ host: "127.0.0.1", port: ports[1] }).on("connection", (link) => {
    forward = batched(link);
    link.on("message", relayAnswers);
  });
  const clients = new WebSocketServer({ host: "127.0.0.1", port: ports[0] }).on("connection", (client, request) => {
    client.on("error", () => undefined);
    client.on("message", (data: Buffer) => {
      const frame = JSON.parse(data.toString()) as Frame;
      if (frame[3] !== "api") {
        return client.send(JSON.stringify([frame[0], frame[1], frame[2], "phx_reply", { status: "ok", response: {} }]));
      }
      waiting.set(++lastId, { client, connection: request.socket, frame });
      forward?.(JSON.stringify([lastId, frame[4].request_type, frame[4].args]));
    });
  });
  await Promise.all([once(links, "listening"), once(clients, "listening")]);
}

await serve({ gateway, service });
