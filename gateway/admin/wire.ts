// The control port's JSON. The command line and the dashboard read these types too, so this file imports nothing.

export type Health = "healthy" | "degraded" | "unhealthy" | "unknown";
/** `silent` has missed a heartbeat. `draining` finishes what it has. `down` has lost its link without a goodbye. */
export type NodeState = "up" | "silent" | "draining" | "down";
export type RedisState = "none" | "up" | "down";
export type Schema = Record<string, unknown>;

export interface ErrorBody {
  code: string;
  error: string;
}

/** What every change is answered with. */
export interface Change {
  /** False without Redis: the change then lasts until the gateway restarts. */
  persistent: boolean;
}

export interface FunctionStatus {
  request_type: string;
  version: string | null;
  response_type: string;
  disabled: boolean;
  /** Who may call it: `anyone`, `signed_in`, `arg:NAME`, `role:A,B` or `callback`. */
  access: string;
  /** Whether its live nodes declare different FunConfigs. */
  disputed: boolean;
  live_nodes: number;
}

export interface NodeStatus {
  id: string;
  status: Health;
  state: NodeState;
  address: string;
  config_version: string;
}

export interface ServiceStatus {
  service: string;
  config_version: string;
  source: string;
  nodes: NodeStatus[];
  functions: FunctionStatus[];
  channels: string[];
}

export interface PullStatus {
  service: string;
  /** Null when the service's nodes could not be listed. */
  address: string | null;
  status: "updated" | "unchanged" | "failed";
  reason?: string;
}

export interface ClusterStatus {
  gateway_id: string;
  redis: RedisState;
  gateways: { id: string; url: string | null; sockets: number; services: readonly string[] }[];
}

export interface StatusReport extends ClusterStatus {
  /** Functions, with each version counted. */
  total: number;
  services: ServiceStatus[];
  /** How the last pull from each address went. */
  pulls: PullStatus[];
}

export interface CallCounts {
  calls: number;
  errors: number;
  errors_by_code: Record<string, number>;
  avg_us: number;
  p99_us: number;
}

export interface FunctionCounts extends CallCounts {
  service: string;
  request_type: string;
}

export interface StatsReport {
  functions: FunctionCounts[];
  /** Calls that were refused before a function was found. */
  unmatched: CallCounts;
  sockets: number;
  calls_under_way: number;
  retries: number;
  cache_hits: number;
  cache_misses: number;
  dedupe_repeats: number;
  broadcasts: number;
  skipped_binary: number;
  slow_clients: number;
}

export interface SwitchReport extends Change {
  service: string;
  request_type: string;
  /** The versions that the change met. */
  functions: FunctionStatus[];
}

export interface Limit {
  key: string;
  max_requests: number;
  window_ms: number;
}

export interface ApiLimit extends Limit {
  service: string;
  request_type: string;
}

export interface LimitRules {
  global: Limit[];
  api: ApiLimit[];
}

export interface LimitsReport extends LimitRules, Change {
  source: "config" | "operator";
}

export interface LimitUsage extends Limit, Partial<Pick<ApiLimit, "service" | "request_type">> {
  scope: "global" | "api";
  count: number;
  remaining: number;
  /** Null while the caller has no window open. */
  reset_in_ms: number | null;
}

export interface UsageReport {
  key: string;
  value: string;
  limits: LimitUsage[];
}
