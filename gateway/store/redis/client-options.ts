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

export function targetOf({ url, sentinels = [], name, username, password, sentinelPassword }: RedisOptions): Target {
  const options = { ...POLICY, username, password };
  if (url !== undefined) return { url, options, database: Number(new URL(url).pathname.slice(1)) };
  return { url, options: { ...options, sentinels: sentinels.map(addressOf), name, sentinelPassword }, database: 0 };
}

function addressOf(sentinel: string | { host: string; port: number }): { host: string; port: number } {
  if (typeof sentinel !== "string") return { ...sentinel };
  const { hostname, port } = new URL(`redis://${sentinel}`);
  return { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || SENTINEL_PORT) };
}
