import type { IncomingMessage, Server } from "node:http";
import type { Duplex } from "node:stream";
import { Server as TlsServer } from "node:tls";
import { refuseUpgrade } from "./refuse-upgrade.js";

/** How many headers Node keeps of a request, unless `maxHeadersCount` is set. */
const KEPT_HEADERS = 1000;

export function asksForWebSocket({ headers }: IncomingMessage): boolean {
  return headers.upgrade?.toLowerCase() === "websocket";
}

/**
 * Has a server treat a request as if it had offered no upgrade, as `curl --http2` and Java's client do with each one.
 * Node has let go of the connection by now, so the server gets it anew, with the request put back but for that header.
 */
export function declineUpgrade(server: Server, request: IncomingMessage, connection: Duplex, head: Buffer): void {
  const { method = "", url = "", httpVersion, rawHeaders } = request;
  // Put back without a `Content-Length` that Node has dropped, a body would pass for the next request.
  if (rawHeaders.length / 2 >= (server.maxHeadersCount || KEPT_HEADERS)) return refuseUpgrade(connection, 431);
  const headers = rawHeaders.flatMap((name, index) =>
    index % 2 === 1 || name.toLowerCase() === "upgrade" ? [] : [`${name}: ${rawHeaders[index + 1] ?? ""}\r\n`],
  );
  const start = Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${headers.join("")}\r\n`, "latin1");
  connection.unshift(Buffer.concat([start, head]));
  server.emit(server instanceof TlsServer ? "secureConnection" : "connection", connection);
}
