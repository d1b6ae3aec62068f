import type { Frame } from "../../protocol/frames.js";
import { isObject } from "../../protocol/json.js";
import { isName } from "../../protocol/shape.js";
import { timerDelay } from "../../protocol/timing.js";
import type { Refusal } from "../auth/authenticator.js";
import type { Principal } from "../pipeline/principal.js";

/** A caller who was let in. */
export interface Pass {
  readonly principal: Principal;
  /** In ms since the epoch. */
  readonly expiresAt: number | undefined;
}

/** Checks another token of a client that is connected. It never rejects. */
export type Renew = (token: string) => Promise<Pass | Refusal>;

/** Who a socket's client is, and until when. */
export class Credentials {
  principal: Principal;
  readonly #renew: Renew;
  readonly #onExpiry: () => void;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(pass: Pass, renew: Renew, onExpiry: () => void) {
    this.principal = pass.principal;
    this.#renew = renew;
    this.#onExpiry = onExpiry;
    this.#expireAt(pass.expiresAt);
  }

  /** Takes the token of an `access_token` event. Resolves with the reason, if it is refused; the old one then holds. */
  async refresh({ payload }: Frame): Promise<string | undefined> {
    const token = isObject(payload) ? payload.access_token : undefined;
    if (!isName(token)) return "access_token must be a non-empty string";
    const pass = await this.#renew(token);
    if ("reason" in pass) return pass.reason;
    const { userId } = pass.principal.identity;
    if (userId === null || userId !== this.principal.identity.userId) return "the token is not this socket's user's";
    this.principal = pass.principal;
    this.#expireAt(pass.expiresAt);
    return undefined;
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  #expireAt(time: number | undefined): void {
    clearTimeout(this.#timer);
    if (time === undefined || this.#stopped) return;
    const due = () => (Date.now() >= time ? this.#onExpiry() : this.#expireAt(time));
    this.#timer = setTimeout(due, timerDelay(time - Date.now()));
  }
}
