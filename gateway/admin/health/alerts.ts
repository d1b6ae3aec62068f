import type { Telemetry } from "../../telemetry/telemetry.js";
import type { Health, HealthReport } from "../portable/wire.js";

const isTrouble = (status: Health) => status === "degraded" || status === "unhealthy";

/** Tells listeners and the log when the gateway or a node gets into trouble, deeper into it, or out of it. */
export class Alerts {
  readonly #telemetry: Telemetry;
  #known = new Map<string, Health>();

  constructor(telemetry: Telemetry) {
    this.#telemetry = telemetry;
    this.#known.set("gateway", "healthy");
  }

  review(report: HealthReport): void {
    // Of two lives of a node, the later one counts.
    const subjects = new Map<string, Pick<HealthReport, "status" | "reasons">>([
      ...report.nodes.map((node) => [`${node.service}/${node.id}`, node] as const),
      ["gateway", report],
    ]);
    const known = new Map<string, Health>();
    for (const [subject, { status, reasons }] of subjects) {
      const previous = this.#known.get(subject) ?? "unknown";
      known.set(subject, status === "unknown" ? previous : status);
      if (status === previous || status === "unknown" || !(isTrouble(status) || isTrouble(previous))) continue;
      const alert = { subject, status, previous, reasons };
      if (isTrouble(status)) this.#telemetry.throttled.write("warn", alert, "Health has changed");
      else this.#telemetry.throttled.write("info", alert, "Health is restored");
      this.#telemetry.events.emit("health:alert", alert);
    }
    this.#known = known;
  }
}
