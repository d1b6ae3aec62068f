import { randomUUID } from "node:crypto";
import { WebSocket } from "ws";
import { loadTls } from "../../../protocol/link/access.js";
import { CONSOLE_PATH, Exchange, parseArgs, subprotocols } from "../../admin/portable/exchange.js";
import type { Answer, AnswerKind, Outgoing } from "../../admin/portable/exchange.js";
import { baseUrl, unreachable, type PortFlags } from "../address.js";
import { jsonLines, print } from "../terminal.js";

const HANDSHAKE_TIMEOUT_MS = 20_000;
/** How long the gateway has to confirm a cancel. */
const CANCEL_TIMEOUT_MS = 2000;

const REFUSALS: Partial<Record<number, string>> = {
  401: "that is a control port, so give its control.adminToken with --admin-token or PHXGATE_TOKEN",
  403: "it did not accept the user's token or params",
  404: "there is no socket at that path, so check --url and --socket-path",
  503: "it is full or shutting down",
};

export interface CallFlags extends PortFlags {
  adminToken?: string;
  version?: string;
  requestId?: string;
  param?: string[];
  socketPath: string;
  topic: string;
  event: string;
}

/** Resolves with an open socket, or with the status that refused it. */
function dial(path: string, adminToken: string | undefined, flags: CallFlags): Promise<WebSocket | number> {
  const base = baseUrl(flags);
  const url = new URL(base.replace(/^http/, "ws") + path);
  for (const param of flags.param ?? []) {
    const [name = "", ...value] = param.split("=");
    if (value.length === 0) throw new Error("--param must be written name=value");
    url.searchParams.append(name, value.join("="));
  }
  url.searchParams.set("vsn", "2.0.0");
  const options = { handshakeTimeout: HANDSHAKE_TIMEOUT_MS, ...loadTls(flags) };
  return new Promise((resolve, reject) => {
    const socket = new WebSocket(url, subprotocols(flags.token, adminToken), options);
    socket.on("open", () => resolve(socket));
    socket.on("error", (error) => reject(unreachable(base, error)));
    socket.on("unexpected-response", (_, { statusCode = 0 }) => {
      resolve(statusCode);
      socket.terminate();
    });
  });
}

async function connect(flags: CallFlags): Promise<WebSocket> {
  let socket = await dial(`${flags.socketPath}/websocket`, undefined, flags);
  // People paste the URL that their Phoenix client has, which ends in the socket's path.
  if (socket === 404 && baseUrl(flags).endsWith(flags.socketPath)) socket = await dial("/websocket", undefined, flags);
  if (socket === 404) socket = await dial(CONSOLE_PATH, flags.adminToken, flags);
  if (typeof socket !== "number") return socket;
  throw new Error(`${baseUrl(flags)} refused the socket (${socket}): ${REFUSALS[socket] ?? "is it a gateway?"}`);
}

/** Results go to standard output and nothing else does, so that they can be piped. */
function show(kind: AnswerKind, answer: Answer, { json }: CallFlags): void {
  if (json) print([JSON.stringify(answer)]);
  else if (kind === "chunk") print([JSON.stringify(answer.result)]);
  else if (kind === "result") print(jsonLines(answer.result));
}

function failureText({ code, error }: Answer, { token, param }: CallFlags): string {
  const needsUser = !token && !param && (code === "permission_denied" || code === "unauthenticated");
  return `${code ?? ""}: ${error ?? ""}${needsUser ? " (the call was anonymous: give a user's --token)" : ""}`;
}

/** Resolves with what went wrong, if anything did. */
function follow(socket: WebSocket, outgoing: Outgoing, flags: CallFlags): Promise<string | undefined> {
  return new Promise((resolve) => {
    let failure: string | undefined;
    const exchange = new Exchange(outgoing, (frame) => socket.send(frame), {
      answer(kind, answer) {
        if (kind === "failure") failure = failureText(answer, flags);
        show(kind, answer, flags);
      },
      done: (fault) => resolve(fault ?? failure),
    });
    socket.on("message", (data: Buffer, isBinary) => isBinary || exchange.received(data.toString()));
    socket.on("close", (code) => exchange.end(`The socket closed (${code}) before the call ended: it may have run`));
    process.once("SIGINT", () => {
      exchange.cancel();
      setTimeout(() => exchange.end("The gateway did not confirm the cancel"), CANCEL_TIMEOUT_MS).unref();
    });
    exchange.opened();
  });
}

export async function call(service: string, type: string, args: string, flags: CallFlags): Promise<void> {
  parseArgs(args);
  const { topic, event, version, requestId = randomUUID() } = flags;
  const request = { service, request_type: type, request_id: requestId, version };
  const socket = await connect(flags);
  const fault = await follow(socket, { topic, event, request, args }, flags);
  socket.close();
  if (fault !== undefined) throw new Error(fault);
}
