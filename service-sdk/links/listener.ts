import { once } from "node:events";
import { createServer, STATUS_CODES, type IncomingMessage, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { isIPv6, type AddressInfo, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import { messageOf } from "../../protocol/errors.js";
import { bearerToken, isForeign, serverTls, tokenMatches } from "../../protocol/link/access.js";
import { isLoopback } from "../../protocol/link/address.js";
import { LINK_PATH, LINK_PROTOCOL } from "../../protocol/link/messages.js";
import type { ListenOptions } from "../declare/options.js";
import { WIRE_OPTIONS } from "./dial.js";
import type { Links } from "./links.js";
import { assertUsableTls } from "./tls.js";

const hostPort = (host: string, port: number) => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

const explain: RequestListener = (_request, response) => {
  response.writeHead(426, { "content-type": "text/plain", connection: "close" });
  response.end(`This is a phxgate service node. Gateways open a WebSocket at ${LINK_PATH}.\n`);
};

/** The HTTP status that turns an upgrade away, if one must. */
function refusalOf({ headers, url = "" }: IncomingMessage, token: string | undefined): number | undefined {
  if (token === undefined && isForeign(headers)) return 403;
  if (token !== undefined && !tokenMatches(bearerToken(headers), token)) return 401;
  if (url.split("?")[0] !== LINK_PATH) return 404;
  const offered = headers["sec-websocket-protocol"]?.split(",").map((protocol) => protocol.trim());
  return offered?.includes(LINK_PROTOCOL) ? undefined : 400;
}

/** Pull: a port that gateways dial. */
export class Listener {
  readonly #links: Links;
  readonly #options: ListenOptions & { host: string; port: number };
  readonly #server: Server;
  readonly #upgrades = new WebSocketServer({
    ...WIRE_OPTIONS,
    noServer: true,
    clientTracking: false,
    handleProtocols: () => LINK_PROTOCOL,
  });
  /** The server would wait for ever on a connection that never finishes its handshake. */
  readonly #connections = new Set<Socket>();
  #started: Promise<unknown> | undefined;

  constructor(links: Links, { host = "127.0.0.1", port = 4100, token, tls }: ListenOptions) {
    if (token === undefined && !isLoopback(host)) {
      throw new Error(`Cannot listen on ${host} without a token: whoever reached the port could call as any user`);
    }
    if (tls && !(tls.cert && tls.key)) throw new TypeError("To listen with tls, set both cert and key");
    if (tls) assertUsableTls(tls);
    this.#links = links;
    this.#options = { host, port, token, tls };
    this.#server = tls ? createTlsServer(serverTls(tls), explain) : createServer(explain);
    this.#server.on("upgrade", (request, socket, head) => this.#upgrade(request, socket, head));
    this.#server.on("connection", (socket) => {
      this.#connections.add(socket);
      socket.once("close", () => this.#connections.delete(socket));
    });
  }

  /** Resolves with the URL that a gateway can dial. */
  async start(): Promise<string> {
    const { host, port, tls } = this.#options;
    const { log } = this.#links.host;
    try {
      await (this.#started = once(this.#server.listen(port, host), "listening"));
    } catch (cause) {
      const why = (cause as NodeJS.ErrnoException).code === "EADDRINUSE" ? "the port is in use" : messageOf(cause);
      throw new Error(`Cannot listen on ${hostPort(host, port)}: ${why}`, { cause });
    }
    this.#server.on("error", (error) => log.error({ reason: error.message }, "Could not accept a connection"));
    const url = `${tls ? "wss" : "ws"}://${hostPort(host, (this.#server.address() as AddressInfo).port)}`;
    log.info({ url }, "Listening for gateways");
    return url;
  }

  /** Takes no new links, and cuts what connections are left once `drained` resolves. */
  async close(drained: Promise<void>): Promise<void> {
    this.#upgrades.close();
    await this.#started?.catch(() => undefined);
    const closed = new Promise((resolve) => this.#server.close(resolve));
    await drained;
    for (const socket of this.#connections) socket.destroy();
    await closed;
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const status = refusalOf(request, this.#options.token);
    if (status === undefined) {
      const { remoteAddress = "unknown", remotePort = 0 } = request.socket;
      const address = hostPort(remoteAddress, remotePort);
      return this.#upgrades.handleUpgrade(request, socket, head, (wire) => this.#links.add(wire, address));
    }
    socket.on("error", () => socket.destroy());
    const response = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`;
    socket.end(response, () => socket.destroy());
  }
}
