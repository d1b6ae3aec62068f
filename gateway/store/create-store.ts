import type { Logger } from "pino";
import type { Config } from "../config/options.js";
import { createMemoryStore } from "./memory/memory-store.js";
import { RedisStore } from "./redis/redis-store.js";
import type { Store } from "./store.js";

const EVERY_ADDRESS = ["0.0.0.0", "::"];

/** The store that `config` asks for. It opens no connection before `start`. */
export function createStore(config: Config, log: Logger): Store {
  const { redis, control } = config;
  if (!redis) return createMemoryStore(config.limits);
  if (redis.advertiseUrl === undefined && EVERY_ADDRESS.includes(control.host))
    log.warn(`Nodes on other machines cannot dial this gateway at ${control.host}: set redis.advertiseUrl`);
  return new RedisStore(redis, config, log);
}
