import type { ChannelConfig } from "../../protocol/channel-config.js";
import { failures } from "../../protocol/errors.js";
import { permits } from "../../protocol/identity.js";
import { isObject, toJson, type JsonObject } from "../../protocol/json.js";
import { toLinkPayload } from "../../protocol/link/messages.js";
import { isNumber, isText } from "../../protocol/shape.js";
import type { ChannelDefinition } from "../declare/channel.js";
import type { ChannelContext } from "../declare/context.js";
import { andThen, Refusal, type Task } from "./work.js";

/** Judges a value as the gateway will read it, since a malformed message would cost the whole link. */
export function toJsonObject(value: unknown, what: string): JsonObject {
  const copy: unknown = JSON.parse(toJson(value));
  if (!isObject(copy)) throw new TypeError(`${what} must be an object`);
  return copy;
}

function toPresence(presence: unknown): JsonObject {
  if (!isObject(presence) || !(isText(presence.key) || isNumber(presence.key))) {
    throw new TypeError("presence.key must be a string or a number");
  }
  return { key: String(presence.key), meta: toJsonObject(presence.meta ?? {}, "presence.meta") };
}

function toJoinResult(returned: unknown): JsonObject {
  const result = returned ?? {};
  // Were `false` or a bare reply let through, a join that was meant to be refused would succeed.
  if (!isObject(result) || Object.keys(result).some((key) => key !== "response" && key !== "presence")) {
    throw new TypeError("join must return nothing, or { response, presence }; to refuse, throw a ServiceError");
  }
  return { response: result.response ?? {}, presence: result.presence ? toPresence(result.presence) : undefined };
}

const DENIED = new Refusal(failures.permissionDenied);

/** The channels of one topic pattern. Their state is all at the gateway. */
export class ServedChannel {
  readonly config: ChannelConfig;
  readonly #join: ChannelDefinition["join"];
  readonly #events: Map<string, (payload: unknown, ctx: ChannelContext) => unknown>;

  constructor(config: ChannelConfig, { join, events = {} }: ChannelDefinition) {
    this.config = config;
    this.#join = join;
    this.#events = new Map(Object.entries(events));
  }

  join(params: JsonObject): Task<ChannelContext> {
    const { pattern, checkPermission } = this.config;
    return {
      name: `${pattern} join`,
      invoke: (ctx) =>
        permits(checkPermission, ctx, params) ? andThen(this.#join?.(params, ctx), toJoinResult) : DENIED,
    };
  }

  /** Undefined for an event that this node does not know. */
  event(event: string, payload: unknown): Task<ChannelContext> | undefined {
    const handler = this.#events.get(event);
    if (!handler) return undefined;
    const { pattern, checkPermission } = this.config;
    // Only the join has the param that `{arg}` names. What is left of that check is that the caller is signed in.
    const check = isObject(checkPermission) && "arg" in checkPermission ? "any_authenticated" : checkPermission;
    return {
      name: `${pattern} ${event}`,
      invoke: (ctx) => (permits(check, ctx, {}) ? andThen(handler(payload, ctx), toLinkPayload) : DENIED),
    };
  }
}
