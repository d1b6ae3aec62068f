import type { RedisOptions as ClientOptions } from "ioredis";
import { backoffMs } from "../../../protocol/timing.js";
import type { RedisOptions } from "../../config/options.js";

const SENTINEL_PORT = 26379;

const retryDelayMs = (tries: number) => 50 + backoffMs(tries, 50, 950);

const POLICY = {
  // A command is sent now or never. By default ioredis keeps it through an outage, and sends it again after one.
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  // It would restore the channels of the lost connection, not those that are wanted now.
  autoResubscribe: false,
  // While a provider announces maintenance, ioredis would refuse commands and swap the socket under us.
  maintNotifications: "disabled",
  // `commandTimeout` and `socketTimeout` stay unset: they run on the clock, and so blame Redis for our own stalls.
  connectTimeout: 2000,
  disconnectTimeout: 200,
  retryStrategy: retryDelayMs,
  sentinelRetryStrategy: retryDelayMs,
  sentinelReconnectStrategy: () => 5000,
  sentinelCommandTimeout: 1000,
  // Without it, a connection stays on a primary that Sentinel has replaced for as long as that one answers.
  failoverDetector: true,
} satisfies ClientOptions;

/** What ioredis is made with. The URL, if any, goes beside the options. */
export interface Target {
  readonly url: string | undefined;
  readonly options: ClientOptions;
  readonly database: number;
}

/** Throws on options that name no server. Its messages never quote the URL, which may hold a password. */
export function targetOf({ url, sentinels, name, username, password, sentinelPassword }: RedisOptions): Target {
  const options = { ...POLICY, username, password };
  if (url !== undefined && !sentinels) return { url, options, database: databaseOf(url) };
  if (url !== undefined || !sentinels?.length || !name)
    throw new TypeError("The redis option needs either url, or sentinels and name");
  return { url, options: { ...options, sentinels: sentinels.map(addressOf), name, sentinelPassword }, database: 0 };
}

function databaseOf(url: string): number {
  const path = /^rediss?:\/\//.test(url) && URL.canParse(url) ? new URL(url).pathname : undefined;
  if (path === undefined || !/^\/?\d*$/.test(path))
    throw new TypeError("redis.url must be written redis://[user:password@]host[:port][/database], or with rediss://");
  return Number(path.slice(1));
}

function addressOf(sentinel: string | { host: string; port: number }, index: number): { host: string; port: number } {
  if (typeof sentinel !== "string") return { ...sentinel };
  const written = sentinel.startsWith("redis://") ? sentinel : `redis://${sentinel}`;
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url?.hostname || url.username || url.password || url.pathname.length > 1)
    throw new TypeError(`redis.sentinels.${index} must be written host:port`);
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || SENTINEL_PORT) };
}
