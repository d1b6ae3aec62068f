import { isLoopback } from "../../protocol/link/address.js";
import type { SocketOptions } from "../config/options.js";

const DEFAULT_PORTS: Partial<Record<string, string>> = { http: "80", https: "443" };

interface Place {
  scheme: string | undefined;
  host: string;
  port: string | undefined;
}

function parse(text: string): Place | undefined {
  const [, scheme, host, port] =
    /^(?:([a-z][a-z\d+.-]*):)?\/\/(\[[^\]]+\]|[^/:]+)(?::(\d+))?\/?$/.exec(text.toLowerCase()) ?? [];
  return host === undefined ? undefined : { scheme, host, port: port ?? DEFAULT_PORTS[scheme ?? ""] };
}

/** An entry constrains only the parts that it names. `*.example.com` covers the bare domain too. */
function covers(entry: Place, origin: Place): boolean {
  const domain = entry.host.startsWith("*.") ? entry.host.slice(2) : undefined;
  const hostFits = domain === undefined ? entry.host === origin.host : `.${origin.host}`.endsWith(`.${domain}`);
  return hostFits && (entry.scheme ?? origin.scheme) === origin.scheme && (entry.port ?? origin.port) === origin.port;
}

/** `host` is the one that the request was sent to. A client that sends no `Origin` is no browser, and passes. */
export type OriginCheck = (origin: string | undefined, host: string | undefined) => boolean;

export function originCheck(origins: SocketOptions["origins"]): OriginCheck {
  if (origins === "*") return () => true;
  const entries = origins?.flatMap((entry) => parse(entry) ?? []);
  return (text, host) => {
    if (text === undefined) return true;
    const origin = parse(text);
    if (!origin) return false;
    if (entries) return entries.some((entry) => covers(entry, origin));
    const own = parse(`//${host ?? ""}`)?.host;
    return own !== undefined && (own === origin.host || (isLoopback(own) && isLoopback(origin.host)));
  };
}
