import type { JsonText } from "../../protocol/json.js";
import type { Config } from "../config/options.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import type { RateLimits } from "../pipeline/rate-limits.js";
import type { PipelineContext } from "../pipeline/stage.js";
import type { Traffic } from "../pipeline/traffic.js";
import type { Registry } from "../registry/registry.js";
import type { Telemetry } from "../telemetry/telemetry.js";
import { Allowance } from "./allowance.js";
import { PresenceRooms } from "./presence.js";
import type { ServiceChannel } from "./service-channel.js";
import { Sockets } from "./sockets.js";
import { Topics } from "./topics.js";
import { Users } from "./users.js";

/** What the sockets and channels of one gateway share. */
export interface Hub {
  readonly config: Config;
  readonly telemetry: Telemetry;
  readonly registry: Registry;
  readonly rateLimits: RateLimits;
  readonly traffic: Traffic;
  readonly pipeline: Pipeline;
  readonly allowance: Allowance;
  readonly sockets: Sockets;
  readonly users: Users;
  readonly topics: Topics;
  readonly presence: PresenceRooms;
  /** By id, for what their nodes send. */
  readonly serviceChannels: Map<number, ServiceChannel>;
  /** For each event that carries calls, the event of their Responses. */
  readonly resultEvents: ReadonlyMap<string, JsonText>;
  nextChannelId(): number;
}

export function createHub(context: PipelineContext, pipeline: Pipeline): Hub {
  const { config, telemetry, registry, rateLimits, traffic, store } = context;
  const { events, resultEvent } = config.socket;
  const users = new Users(store.bus);
  const topics = new Topics(store, telemetry.stats);
  let lastChannelId = 0;
  return {
    ...{ config, telemetry, registry, rateLimits, traffic, pipeline, users, topics },
    allowance: Allowance.forGateway(),
    sockets: new Sockets(users, config.limits.idleTimeoutMs),
    presence: new PresenceRooms(store, topics),
    serviceChannels: new Map(),
    resultEvents: new Map(events.map((event) => [event, JSON.stringify(resultEvent ?? event)])),
    nextChannelId: () => ++lastChannelId,
  };
}
