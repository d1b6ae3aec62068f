import { SignJWT } from "jose";
import type { JwtOptions } from "../config/options.js";
import { DEFAULT_CLAIMS } from "./jwt.js";

export interface DevTokenOptions {
  userId: string;
  roles?: readonly string[];
  /** Default 3600. */
  expiresInSeconds?: number;
}

/** Signs a JWT that a gateway with these options accepts. Rejects unless they have a `secret`. */
export async function signDevToken(jwt: JwtOptions | undefined, user: DevTokenOptions): Promise<string> {
  if (!jwt?.secret) throw new Error("A development token needs auth.jwt.secret: nothing else can sign one");
  const { secret, issuer, audience, userIdClaim = DEFAULT_CLAIMS.userId, rolesClaim = DEFAULT_CLAIMS.roles } = jwt;
  const { userId, roles = [], expiresInSeconds = 3600 } = user;
  const [iss] = [issuer].flat();
  const [aud] = [audience].flat();
  const iat = Math.floor(Date.now() / 1000);
  return new SignJWT({ iss, aud, iat, exp: iat + expiresInSeconds, [userIdClaim]: userId, [rolesClaim]: roles })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(new TextEncoder().encode(secret));
}
