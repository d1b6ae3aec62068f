import type { Core } from "../../core.js";
import type { ServiceNode } from "../../nodes/node.js";
import type { Membership } from "../../registry/service-entry.js";
import { clusterStatus, servicesByName } from "../reports/status.js";
import type { HealthReport, NodeStatus } from "../portable/wire.js";
import { Alerts } from "./alerts.js";
import { imbalanceOf } from "./imbalance.js";
import { Incidents } from "./incidents.js";
import { LoopLag } from "./loop-lag.js";
import { NodeWatch } from "./node-watch.js";
import { verdict } from "./verdict.js";

/** However short the interval or long the window. */
const MAX_SAMPLES = 120;

/** Judges health from what nodes and links count anyway, so it costs a call nothing. */
export class HealthMonitor {
  readonly #core: Core;
  readonly #incidents: Incidents;
  readonly #alerts: Alerts;
  readonly #lag = new LoopLag();
  readonly #watches = new WeakMap<ServiceNode, NodeWatch>();
  #timer: NodeJS.Timeout | undefined;
  #sampledAt = -Infinity;

  constructor(core: Core) {
    this.#core = core;
    this.#incidents = new Incidents(core.registry, core.telemetry.events);
    this.#alerts = new Alerts(core.telemetry);
  }

  start(): void {
    this.#lag.start();
    this.#timer = setInterval(() => this.#tick(), this.#core.config.health.intervalMs).unref();
    // A node may be back before the next tick, and its fall must not go untold.
    this.#core.telemetry.events.on("node:down", ({ expected }) => expected || this.report());
  }

  stop(): void {
    this.#lag.stop();
    clearInterval(this.#timer);
  }

  /** Pings every node, and waits for the answers that come in time. */
  async refresh(): Promise<void> {
    await Promise.all(this.#allWatches().map((watch) => watch.ping()));
  }

  /** As things stand now. Whatever it shows has been alerted. */
  report(): HealthReport {
    const core = this.#core;
    const { maxImbalance } = core.config.health;
    const findings = {
      nodes: this.nodes(),
      imbalances: servicesByName(core).flatMap((service) => imbalanceOf(service, this.#watchOf, maxImbalance) ?? []),
      event_loop_lag_ms: Number(this.#lag.worstMs.toFixed(1)),
    };
    const { exceptions } = this.#incidents;
    const report = { ...verdict(core, findings), ...findings, exceptions, ...clusterStatus(core) };
    if (!core.traffic.closing) this.#alerts.review(report);
    return report;
  }

  /** By service: the linked ones, then those that went down lately. */
  nodes(): NodeStatus[] {
    const { lostNodes } = this.#incidents;
    return servicesByName(this.#core).flatMap(({ name, members }) => [
      ...[...members.values()].map((member) => this.judge(name, member)),
      ...lostNodes.filter(({ service }) => service === name),
    ]);
  }

  judge(service: string, member: Membership): NodeStatus {
    const options = this.#core.config.health;
    const stallMs = this.#lag.worstMs > options.maxEventLoopLagMs ? this.#lag.worstMs : 0;
    const takenOut = this.#incidents.takenOut(service, member.node);
    return this.#watchOf(member.node).judge(member, { service, options, stallMs, takenOut });
  }

  #tick(): void {
    const { windowMs } = this.#core.config.health;
    const now = performance.now();
    this.#lag.nextPeriod();
    if (now - this.#sampledAt >= windowMs / MAX_SAMPLES) {
      this.#sampledAt = now;
      for (const watch of this.#allWatches()) watch.sample(now, windowMs);
    }
    this.report();
  }

  #allWatches(): NodeWatch[] {
    return [...this.#core.registry.services.values()].flatMap(({ members }) => [...members.keys()].map(this.#watchOf));
  }

  readonly #watchOf = (node: ServiceNode): NodeWatch => {
    let watch = this.#watches.get(node);
    if (!watch) this.#watches.set(node, (watch = new NodeWatch(node)));
    return watch;
  };
}
