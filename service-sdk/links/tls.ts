import { createSecureContext } from "node:tls";
import { messageOf } from "../../protocol/errors.js";
import { loadTls, type TlsOptions } from "../../protocol/link/access.js";

/** Throws on a missing file or a key that does not fit its certificate, which no redialling would mend. */
export function assertUsableTls(tls: TlsOptions): void {
  try {
    createSecureContext(loadTls(tls));
  } catch (cause) {
    throw new Error(`The tls option cannot be used: ${messageOf(cause)}`, { cause });
  }
}
