import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import { bearerToken } from "../../protocol/link/access.js";
import { LINK_PROTOCOL } from "../../protocol/link/messages.js";
import type { Core } from "../core.js";
import { refuseUpgrade } from "../transports/refuse-upgrade.js";
import type { ControlAccess } from "./access.js";

/** Serves `/link`, where nodes dial in. */
export function linkEndpoint({ links, traffic, telemetry }: Core, access: ControlAccess) {
  const upgrader = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: links.maxFrameBytes,
    handleProtocols: () => LINK_PROTOCOL,
  });
  return (request: IncomingMessage, connection: Duplex, head: Buffer): void => {
    const { headers, socket } = request;
    const address = `${socket.remoteAddress ?? ""}:${socket.remotePort ?? ""}`;
    const denied = access.node(request);
    if (denied) {
      const reason = denied === 401 ? "its token is none of control.serviceTokens" : "its Host or Origin is foreign";
      telemetry.throttled.write("warn", { address, reason }, "A node was refused");
      return refuseUpgrade(connection, denied);
    }
    const offered = headers["sec-websocket-protocol"]?.split(",").map((name) => name.trim());
    if (!offered?.includes(LINK_PROTOCOL)) return refuseUpgrade(connection, 400);
    if (traffic.closing) return refuseUpgrade(connection, 503);

    const token = bearerToken(headers);
    const refusal = (service: string) =>
      access.serves(token, service) ? undefined : `the token is not that of ${service}`;
    upgrader.handleUpgrade(request, connection, head, (ws) => links.accept(ws, { source: "push", address, refusal }));
  };
}
