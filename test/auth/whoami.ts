import { SignJWT, type JWTHeaderParameters, type KeyInput } from "jose";
import type { GatewayOptions, Identity, Response } from "phxgate";
import { fn } from "phxgate/service";
import { makeService, startGateway } from "../support/gateway.js";
import { openRaw } from "../support/raw-socket.js";

export const SECRET = "a-secret-for-tests-that-is-long-enough";

export const inSeconds = (seconds: number) => Date.now() / 1000 + seconds;

export function sign(
  claims: object,
  key: KeyInput = Buffer.from(SECRET),
  header: JWTHeaderParameters = { alg: "HS256" },
) {
  return new SignJWT({ ...claims }).setProtectedHeader(header).sign(key);
}

/** A gateway whose function `whoami` gives the caller's identity. */
export async function startWhoami(options: GatewayOptions) {
  const started = await startGateway(options);
  const whoami = fn({ handler: (_, { userId, roles, deviceId, claims }) => ({ userId, roles, deviceId, claims }) });
  await started.gateway.mount(makeService({ functions: { whoami } }));
  return started;
}

/** `judge` connects with a token, and gives the identity that a handler sees, or the reason for the refusal. */
export async function startJudge(auth: GatewayOptions["auth"]) {
  const started = await startWhoami({ auth: { explainRefusal: true, ...auth } });
  async function judge(token: string | Promise<string> = ""): Promise<Identity | string | null> {
    const raw = await openRaw(started, { query: `vsn=2.0.0&token=${encodeURIComponent(await token)}` });
    const joined = await raw.ask(["1", "1", "api:lobby", "phx_join", {}]);
    const { reason } = (joined[4] as { response: { reason?: string } }).response;
    if (reason !== undefined) return reason;
    const answer = await raw.ask(["1", "2", "api:lobby", "api", { request_type: "whoami", request_id: 1 }]);
    return (answer[4] as Response<Identity>).result;
  }
  return { ...started, judge };
}
