import type { IncomingMessage } from "node:http";
import { serializerFor } from "../../protocol/frames.js";
import { ANONYMOUS } from "../../protocol/identity.js";
import { bearerToken } from "../../protocol/link/access.js";
import { createAuthenticator, type Authenticator, type Refusal } from "../auth/authenticator.js";
import type { Pass, Renew } from "../channels/credentials.js";
import type { Hub } from "../channels/hub.js";
import type { Client } from "../channels/socket.js";
import type { ConnectInfo } from "../config/options.js";
import { Principal } from "../pipeline/principal.js";
import { originCheck, type OriginCheck } from "./origins.js";
import { Proxies } from "./proxies.js";

/** The HTTP status that turns a client away. */
export type Turned = 403 | 503;

/** phoenix.js sends a param that is not set as one of these words. */
const isToken = (text: string | null | undefined): text is string => !!text && text !== "undefined" && text !== "null";

export function queryOf({ url = "" }: IncomingMessage): URLSearchParams {
  const start = url.indexOf("?");
  return new URLSearchParams(start < 0 ? "" : url.slice(start));
}

/** Decides who gets a socket, in the same way for both transports. */
export class Door {
  readonly #hub: Hub;
  readonly #authenticate: Authenticator;
  readonly #allowsOrigin: OriginCheck;
  readonly #proxies: Proxies;
  #identifying = 0;

  constructor(hub: Hub) {
    this.#hub = hub;
    this.#authenticate = createAuthenticator(hub.config.auth);
    this.#allowsOrigin = originCheck(hub.config.socket.origins);
    this.#proxies = new Proxies(hub.config.trustProxy);
  }

  allowsOrigin(request: IncomingMessage): boolean {
    const { origin } = request.headers;
    if (this.#allowsOrigin(origin, this.#proxies.host(request))) return true;
    const fields = { origin, ip: this.#proxies.clientAddress(request) };
    this.#hub.telemetry.throttled.write("warn", fields, "Refused an origin: to allow it, add it to socket.origins");
    return false;
  }

  /** `offered` is the token that the transport carries in its own way, if any. */
  async admit(request: IncomingMessage, offered: string | undefined): Promise<Client | Turned> {
    const { config, sockets, traffic, telemetry } = this.#hub;
    const query = queryOf(request);
    const serializer = serializerFor(query.get("vsn"));
    if (!serializer) return 403;
    if (sockets.count + this.#identifying >= config.limits.maxSockets) {
      telemetry.throttled.write("warn", {}, "Refused a socket: the gateway is at limits.maxSockets");
      return 503;
    }
    const { headers } = request;
    const inQuery = query.getAll("token").find(isToken);
    const token = [offered, inQuery, bearerToken(headers)].find(isToken) ?? null;
    query.delete("token");
    if (inQuery !== undefined) query.set("token", inQuery);
    const info = { params: Object.fromEntries(query), headers, token, ip: this.#proxies.clientAddress(request) };

    this.#identifying++;
    const pass = traffic.closing ? undefined : await this.#identify(info);
    this.#identifying--;
    if (!pass || traffic.closing) return 503;
    // Only the app's own function can want more than the token. A socket need not keep the rest for anyone else.
    const renew = this.#renewer(
      config.auth.authenticate ? info : { params: {}, headers: {}, token: null, ip: info.ip },
    );
    if (!("reason" in pass)) return { ...pass, serializer, renew };
    if (!config.auth.explainRefusal) return 403;
    return {
      principal: new Principal(ANONYMOUS, info.ip),
      expiresAt: undefined,
      serializer,
      renew,
      refusal: pass.reason,
    };
  }

  #renewer(info: ConnectInfo): Renew {
    return (token) => this.#identify({ ...info, token, params: { ...info.params, token } });
  }

  async #identify(info: ConnectInfo): Promise<Pass | Refusal> {
    const verdict = await this.#authenticate(info);
    let refusal: Refusal;
    try {
      if (!("reason" in verdict))
        return { principal: new Principal(verdict.identity, info.ip), expiresAt: verdict.expiresAt };
      refusal = verdict;
    } catch {
      refusal = { reason: "unauthorized", cause: "the identity's claims cannot be written as JSON" };
    }
    this.#hub.telemetry.throttled.write("info", { ip: info.ip, ...refusal }, "Refused a client's credentials");
    return refusal;
  }
}
