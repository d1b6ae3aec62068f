import type { Bindings } from "pino";
import type { GatewayBody } from "../../protocol/link/messages.js";
import type { ChannelContext } from "../declare/context.js";
import { WorkContext, type Lifetime, type Owner } from "../work/contexts.js";
import { toJsonObject } from "../work/served-channel.js";
import { eventBody, sendBy, type Audience, type Route } from "./audience.js";

type ChannelWork = GatewayBody<"join"> | GatewayBody<"event">;

/** Sends by the link that the work came by, so that the client gets pushes and the reply in the handler's order. */
export class LinkedChannelContext extends WorkContext implements ChannelContext {
  readonly topic: string;
  readonly #channel: number;
  readonly #origin: Route;
  readonly #audience: Audience;

  constructor(owner: Owner, lifetime: Lifetime, work: ChannelWork, origin: Route, audience: Audience) {
    super(owner, lifetime, work);
    this.topic = work.topic;
    this.#channel = work.channel;
    this.#origin = origin;
    this.#audience = audience;
  }

  readonly push = (event: string, payload?: unknown): void => {
    sendBy([this.#origin], "push", this.#channel, eventBody(event, payload));
  };

  readonly broadcast = (event: string, payload?: unknown): void => this.#broadcast(event, payload, undefined);

  readonly broadcastFrom = (event: string, payload?: unknown): void => this.#broadcast(event, payload, this.#channel);

  readonly updatePresence = (meta: object): void => {
    sendBy([this.#origin], "presence", this.#channel, toJsonObject(meta, "A presence's meta"));
  };

  readonly close = (): void => sendBy([this.#origin], "close", this.#channel, null);

  protected bindings(): Bindings {
    return { topic: this.topic };
  }

  #broadcast(event: string, payload: unknown, except: number | undefined): void {
    const body = { topic: this.topic, ...eventBody(event, payload) };
    const { open, clusterId } = this.#origin;
    if (open) sendBy([this.#origin], "broadcast", 0, { ...body, except });
    // A channel's id means nothing to another gateway.
    const others = this.#audience.onePerCluster().filter((route) => !open || route.clusterId !== clusterId);
    if (others.length > 0) sendBy(others, "broadcast", 0, body);
  }
}
