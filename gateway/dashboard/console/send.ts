import { CONSOLE_PATH, Exchange, subprotocols, type Onlooker, type Outgoing } from "../../admin/portable/exchange.js";
import { adminToken } from "../api.js";

/** Makes one call on a socket of its own, as the user whose token this is. Returns what cancels it. */
export function send(outgoing: Outgoing, userToken: string, onlooker: Onlooker): () => void {
  const url = new URL(`.${CONSOLE_PATH}?vsn=2.0.0`, location.href);
  const socket = new WebSocket(url.href.replace(/^http/, "ws"), subprotocols(userToken, adminToken.get()));
  const exchange = new Exchange(outgoing, (frame) => socket.send(frame), {
    answer: (kind, answer) => onlooker.answer(kind, answer),
    done(fault) {
      socket.close();
      onlooker.done(fault);
    },
  });
  // A browser does not show why a handshake failed.
  const suspect = userToken === "" ? "it refuses anonymous sockets" : "the user token is wrong or has expired";
  socket.onclose = () => exchange.end(`The gateway opened no socket: ${suspect}, or it cannot be reached.`);
  socket.onopen = () => {
    socket.onclose = ({ code }) => exchange.end(`The socket closed (${code}) before the call ended. It may have run.`);
    exchange.opened();
  };
  socket.onmessage = ({ data }) => typeof data === "string" && exchange.received(data);
  return () => exchange.cancel();
}
