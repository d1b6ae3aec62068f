import { createHub, type Hub } from "./channels/hub.js";
import { deliverNotice } from "./channels/notices.js";
import { mountRelay } from "./channels/relay/relay-node.js";
import type { Config } from "./config/options.js";
import { Pipeline } from "./pipeline/pipeline.js";
import { RateLimits } from "./pipeline/rate-limits.js";
import { ResultCache } from "./pipeline/result-cache.js";
import type { PipelineContext } from "./pipeline/stage.js";
import { Traffic } from "./pipeline/traffic.js";
import { Links } from "./registry/links.js";
import type { Notice } from "./registry/node-session.js";
import { Puller } from "./registry/puller.js";
import { Registry } from "./registry/registry.js";
import { createStore } from "./store/create-store.js";
import { createTelemetry } from "./telemetry/telemetry.js";

/** The parts of a gateway, wired together. None of them has opened a port or a connection yet. */
export interface Core extends PipelineContext {
  readonly pipeline: Pipeline;
  readonly hub: Hub;
  readonly links: Links;
  readonly pullers: readonly Puller[];
}

export function createCore(config: Config): Core {
  const telemetry = createTelemetry(config);
  const store = createStore(config, telemetry.log);
  const registry = new Registry(config, store, telemetry);
  const rateLimits = new RateLimits(config.rateLimits, store, telemetry);
  const cache = new ResultCache(config.limits.maxCacheBytes, registry, store.bus, telemetry.events);
  const context = { config, telemetry, store, registry, rateLimits, cache, traffic: new Traffic() };
  const pipeline = new Pipeline(context);
  const hub = createHub(context, pipeline);
  if (config.relay) mountRelay(config.relay.service, context);

  const notice = (service: string, message: Notice) => {
    if (message[0] !== "invalidate") return deliverNotice(hub, service, message);
    cache.invalidate(service, message[2].request_type, message[2].args);
    return undefined;
  };
  const links = new Links({ registry, cluster: store.cluster, limits: config.limits, telemetry, notice });
  const pullers = config.services.map((service) => {
    const timeoutMs = service.pullTimeoutMs ?? config.pullTimeoutMs;
    return new Puller({ service, timeoutMs, links, telemetry }, service.pullIntervalMs ?? config.pullIntervalMs);
  });
  return { ...context, pipeline, hub, links, pullers };
}
