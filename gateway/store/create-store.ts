import type { Logger } from "pino";
import type { Config } from "../config/options.js";
import { createMemoryStore } from "./memory/memory-store.js";
import { RedisStore } from "./redis/redis-store.js";
import type { Store } from "./store.js";

/** The store that `config` asks for. It opens no connection before `start`. */
export function createStore(config: Config, log: Logger): Store {
  return config.redis ? new RedisStore(config.redis, config, log) : createMemoryStore(config.limits);
}
