import type { Logger } from "pino";
import type { Config } from "../config/options.js";
import { createMemoryStore } from "./memory/memory-store.js";
import type { Store } from "./store.js";

/** The store that `config` asks for. It opens no connection before `start`. */
export function createStore(config: Config, log: Logger): Store {
  if (config.redis) log.warn("The redis option has no effect yet: this gateway keeps its state in memory");
  return createMemoryStore(config.limits);
}
