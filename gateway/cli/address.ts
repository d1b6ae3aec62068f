import { messageOf } from "../../protocol/errors.js";
import type { TlsOptions } from "../../protocol/link/access.js";

export interface PortFlags extends TlsOptions {
  url: string;
  token?: string;
  json?: boolean;
}

const CAUSES: Partial<Record<string, string>> = {
  ECONNREFUSED: "nothing listens there",
  ECONNRESET: "the connection was cut",
  ENOTFOUND: "there is no such host",
  ETIMEDOUT: "it does not answer",
  EPROTO: "the TLS handshake failed",
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED: "it wants a client certificate, so give --cert and --key",
};

/** `--url` as an HTTP address with no slash at its end. */
export function baseUrl({ url: written }: PortFlags): string {
  const text = written.includes("://") ? written.replace(/^ws/, "http") : `http://${written}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) throw new Error("--url cannot hold credentials: use --token");
  if (!url || !/^https?:$/.test(url.protocol))
    throw new Error("--url must be host:port, or an http:// or https:// URL");
  return url.origin + url.pathname.replace(/\/$/, "");
}

export function unreachable(base: string, cause: unknown): Error {
  // OpenSSL's errors have a short `reason` beside a message full of its internals.
  const { code = "", reason } = cause as { code?: string; reason?: string };
  const why = CAUSES[code] ?? reason ?? messageOf(cause);
  return new Error(`Cannot reach the gateway at ${base}: ${why}`, { cause });
}
