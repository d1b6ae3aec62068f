import { LINK_PATH } from "./messages.js";

const SCHEMES: Partial<Record<string, string>> = { "ws:": "ws:", "http:": "ws:", "wss:": "wss:", "https:": "wss:" };

/** The link's URL for an address written `ws://`, `http://`, in their TLS forms, or as `host:port`. */
export function linkUrl(address: string, tls?: unknown): URL {
  const written = address.includes("://") ? address : `${tls ? "wss" : "ws"}://${address}`;
  const url = URL.canParse(written) ? new URL(written) : undefined;
  const scheme = url && SCHEMES[url.protocol];
  if (url?.username || url?.password) throw new TypeError("An address cannot hold credentials: use the token option");
  if (!url || !scheme) {
    throw new TypeError(`"${address}" is no address: write host:port, or a ws://, wss://, http:// or https:// URL`);
  }
  if (tls && scheme === "ws:") throw new TypeError(`"${address}" is not encrypted, though tls is set: write wss://`);
  const path = url.pathname.replace(/\/$/, "");
  return new URL(`${scheme}//${url.host}${path.endsWith(LINK_PATH) ? path : path + LINK_PATH}`);
}

/** Takes a host as it is bound, or as a URL writes it. */
export function isLoopback(host: string): boolean {
  return /^(localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}
