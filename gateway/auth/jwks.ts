import { createRemoteJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { messageOf } from "../../protocol/errors.js";

/** How long it takes until a key that the issuer withdrew stops working. */
const FRESH_MS = 10 * 60_000;
/** How long the last keys serve while their server is down. */
const USABLE_MS = 24 * 60 * 60_000;
/** Anyone can send a token with a made-up key id, and must not be able to flood the issuer through us. */
const COOLDOWN_MS = 2000;

export class KeysUnavailable extends Error {}

/** The keys at a JWKS URL. jose fetches and selects them; when to fetch is decided here, so as to ride out an outage. */
export function remoteKeys(url: string, timeoutMs: number): JWTVerifyGetKey {
  const keys = createRemoteJWKSet(new URL(url), {
    timeoutDuration: timeoutMs,
    cacheMaxAge: Infinity,
    cooldownDuration: Infinity,
  });
  let loadedAt = -Infinity;
  let triedAt = -Infinity;
  let failure: KeysUnavailable | undefined;

  async function refresh(): Promise<void> {
    if (!keys.reloading && Date.now() - triedAt < COOLDOWN_MS) return;
    try {
      await keys.reload();
      loadedAt = Date.now();
      failure = undefined;
    } catch (error) {
      const cause = error instanceof TypeError ? (error.cause ?? error) : error;
      failure = new KeysUnavailable(`auth.jwt.jwksUrl gave no keys: ${messageOf(cause)}`);
    }
    triedAt = Date.now();
  }

  return async (header, token) => {
    const isUsable = () => Date.now() - loadedAt < USABLE_MS;
    if (Date.now() - loadedAt >= FRESH_MS) {
      const refreshed = refresh();
      // Once the server is known to be down, nobody waits for it who can do without.
      if (!failure || !isUsable()) await refreshed;
    }
    if (failure && !isUsable()) throw failure;
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await refresh();
      if (failure) throw failure;
      return keys(header, token);
    }
  };
}
