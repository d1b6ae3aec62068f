import { toIdentity, type Identity } from "../../protocol/identity.js";
import type { AuthOptions, ConnectInfo } from "../config/options.js";

/** A caller was turned away. `reason` is safe to show them; `cause` is for the log, and never holds a token. */
export interface Refusal {
  readonly reason: string;
  readonly cause?: string;
}

export interface Admission {
  readonly identity: Identity;
  /** When the socket must close unless a newer token came, in ms since the epoch. */
  readonly expiresAt?: number;
}

/** Says who a client is. It never rejects. */
export type Authenticator = (info: ConnectInfo) => Promise<Admission | Refusal>;

export function createAuthenticator({ authenticate }: AuthOptions): Authenticator {
  return async (info) => {
    try {
      return { identity: toIdentity(await authenticate?.(info)) };
    } catch {
      return { reason: "unauthorized" };
    }
  };
}
