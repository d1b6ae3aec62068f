import type { Redis } from "ioredis";
import { RateLimiterRedis } from "rate-limiter-flexible";
import { usageOf, waitOf } from "../memory/counters.js";
import type { Counter, Window } from "../store.js";
import { escapeName } from "./keys.js";
import { unlessLate } from "./script.js";
import type { Session } from "./session.js";

/**
 * The library's own script rounds a window down to whole seconds. This one reads the exact `duration`, the fourth
 * argument, which frees the second, a call's `customDuration`, to carry the deadline.
 */
const COUNT = `${unlessLate("ARGV[2]")}
  local count = redis.call("incrby", KEYS[1], ARGV[1])
  local left = redis.call("pttl", KEYS[1])
  if left < 0 then
    left = math.max(math.floor(ARGV[4] * 1000 + 0.5), 1)
    redis.call("pexpire", KEYS[1], string.format("%d", left))
  end
  return { count, left }`;

/** With a `fallback`, the calls that Redis cannot count are counted there, and Redis never learns of them. */
export function redisCounter(session: Session, name: string, window: Window, fallback: Counter | undefined): Counter {
  const { calls, keys } = session;
  const { maxRequests, windowMs } = window;
  let limiter: RateLimiterRedis | undefined;
  const limiterOn = (storeClient: Redis) =>
    (limiter ??= new RateLimiterRedis({
      storeClient,
      keyPrefix: `${keys.rate}${windowMs}:${JSON.stringify(name)}`,
      points: maxRequests,
      duration: windowMs / 1000,
      customIncrTtlLuaScript: COUNT,
    }));

  return {
    consume: (key) =>
      calls
        .ask((client, deadline) => limiterOn(client).penalty(escapeName(key), 1, { customDuration: deadline }))
        .then((usage) => waitOf(usage, maxRequests), fallback && (() => fallback.consume(key))),
    read: (key) => calls.ask((client) => limiterOn(client).get(escapeName(key))).then(usageOf),
    async reset(key) {
      await fallback?.reset(key);
      await calls.ask((client) => limiterOn(client).delete(escapeName(key)));
    },
  };
}
