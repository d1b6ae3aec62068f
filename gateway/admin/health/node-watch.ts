import { within } from "../../../protocol/timing.js";
import type { HealthOptions } from "../../config/options.js";
import type { ServiceNode } from "../../nodes/node.js";
import type { Membership } from "../../registry/service-entry.js";
import type { NodeStatus } from "../portable/wire.js";
import { duration, percent } from "../portable/wording.js";

/** As long as a heartbeat may take before it counts as missed. */
const PING_TIMEOUT_MS = 2000;

type Totals = Readonly<ServiceNode["totals"]>;

/** What a node is judged by, beside its own figures. */
export interface Circumstances {
  readonly service: string;
  readonly options: HealthOptions;
  /** How long the gateway itself has stalled, which is no fault of the node's. */
  readonly stallMs: number;
  /** The functions that it is taken out for. */
  readonly takenOut: readonly string[];
}

/** One node's recent past. */
export class NodeWatch {
  readonly #node: ServiceNode;
  /** Oldest first. All nodes are sampled at the same moments. */
  readonly #samples: (Totals & { at: number })[] = [];
  #windowStart: Totals = { attempts: 0, errors: 0 };
  #pingOverdue = false;

  constructor(node: ServiceNode) {
    this.#node = node;
  }

  get sampleCount(): number {
    return this.#samples.length;
  }

  sample(now: number, windowMs: number): void {
    this.#samples.push({ ...this.#node.totals, at: now });
    const expired = this.#samples.findIndex(({ at }) => at > now - windowMs);
    this.#windowStart = this.#samples.splice(0, expired).at(-1) ?? this.#windowStart;
  }

  /** Attempts since the sample that is `count` from the end. */
  attemptsOver(count: number): number {
    return this.#node.totals.attempts - (this.#samples.at(-count)?.attempts ?? 0);
  }

  async ping(): Promise<void> {
    const answered = this.#node.ping().then(() => (this.#pingOverdue = false));
    await within(PING_TIMEOUT_MS, answered, () => (this.#pingOverdue = true));
  }

  judge({ address, declaration, draining }: Membership, circumstances: Circumstances): NodeStatus {
    const { id, totals, roundTripMs, load } = this.#node;
    const { service, options, stallMs, takenOut } = circumstances;
    const silent = this.#node.silent || this.#pingOverdue;
    const attempts = totals.attempts - this.#windowStart.attempts;
    const errors = totals.errors - this.#windowStart.errors;
    const errorRate = attempts === 0 ? 0 : errors / attempts;

    const reasons: string[] = [];
    if (silent) reasons.push("it does not answer pings");
    else if (roundTripMs !== undefined && roundTripMs - stallMs > options.maxRoundTripMs) {
      reasons.push(`its round trip is ${duration(roundTripMs)}`);
    }
    if (errorRate > options.maxErrorRate) {
      reasons.push(`${percent(errorRate)} of its calls crashed or timed out (${errors} of ${attempts})`);
    }
    if (takenOut.length > 0) reasons.push(`it is taken out for ${takenOut.join(", ")}`);

    const untroubled = roundTripMs === undefined ? "unknown" : "healthy";
    return {
      service,
      id,
      status: silent ? "unhealthy" : reasons.length > 0 ? "degraded" : untroubled,
      state: silent ? "silent" : draining ? "draining" : "up",
      reasons,
      address,
      config_version: declaration.configVersion,
      round_trip_ms: roundTripMs === undefined ? null : Number(roundTripMs.toFixed(3)),
      attempts,
      errors,
      error_rate: errorRate,
      under_way: load,
    };
  }
}
