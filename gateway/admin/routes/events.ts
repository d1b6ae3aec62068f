import type { RequestHandler, Response } from "express";
import { toWireConfig } from "../../../protocol/link/wire-config.js";
import { EVENT_NAMES, type EventName, type Events } from "../../telemetry/events.js";
import { AdminError } from "../admin-error.js";
import { readQuery } from "./query.js";

/** Past this, a reader that falls behind misses events, and is told how many. */
const MAX_BACKLOG_BYTES = 1_000_000;
/** Proxies end a response that stays silent. */
const KEEP_ALIVE_MS = 15_000;

/** `node` stands for `node:up` and `node:down`. */
function namesFor(wanted: string | undefined): Set<EventName> {
  if (wanted === undefined) return new Set(EVENT_NAMES);
  const names = wanted.split(",").flatMap((word) => {
    const matches = EVENT_NAMES.filter((name) => name === word || name.startsWith(`${word}:`));
    if (matches.length > 0) return matches;
    throw new AdminError("bad_request", `There is no event "${word}": the events are ${EVENT_NAMES.join(", ")}`);
  });
  return new Set(names);
}

function eventWriter(response: Response) {
  let dropped = 0;
  const write = (event: string, fields: object) => {
    if (response.writableLength > MAX_BACKLOG_BYTES) {
      dropped++;
      return;
    }
    const data = JSON.stringify({ event, at: new Date().toISOString(), ...toWireConfig(fields) });
    response.write(`event: ${event}\ndata: ${data}\n\n`);
  };
  response.on("drain", () => {
    if (dropped > 0) write("dropped", { count: dropped });
    dropped = 0;
  });
  return write;
}

/** Server-sent events. It listens only while a reader is there, since a listener to `request:*` costs every call. */
export function eventsRoute(events: Events): RequestHandler {
  return (request, response) => {
    const { events: wanted, service, request_type: type } = readQuery(request, "events", "service", "request_type");
    const names = namesFor(wanted);
    const write = eventWriter(response);
    const isWanted = (event: { service?: string | null; requestType?: string; subject?: string }) =>
      (service === undefined || event.service === service || event.subject?.startsWith(`${service}/`)) &&
      (type === undefined || event.requestType === type);

    response.writeHead(200, { "content-type": "text/event-stream", "x-accel-buffering": "no" });
    if (request.method === "HEAD") return void response.end();
    response.write(": listening\n\n");
    const timer = setInterval(() => response.writableLength === 0 && response.write(":\n\n"), KEEP_ALIVE_MS);
    const listeners = [...names].map(
      (name) => [name, (event: object) => isWanted(event) && write(name, event)] as const,
    );
    for (const [name, listener] of listeners) events.on(name, listener);
    response.on("close", () => {
      clearInterval(timer);
      for (const [name, listener] of listeners) events.off(name, listener);
    });
  };
}
