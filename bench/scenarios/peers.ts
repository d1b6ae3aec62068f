import { deployed, type System } from "../deployment.js";
import type { Shape } from "../load/contest.js";
import { idleMemory } from "../load/realtime.js";
import { figure, type Report } from "../report.js";

const SYSTEMS: System[] = ["phxgate", "relay", "moleculer"];
export const WIDE: Shape = { sockets: 200, depth: 1 };
export const DEEP: Shape = { sockets: 50, depth: 16 };
const IDLE_SOCKETS = 10_000;

export const nameOf = ({ sockets, depth }: Shape) => `${sockets} × ${depth}`;

async function compare(report: Report, shape: Shape) {
  const of = await report.contest(SYSTEMS, (system) => ({ system, ...shape }));
  const rows = SYSTEMS.map((system) => {
    const { gatewayUs, serviceUs, perSecond, p50Ms, p99Ms } = of(system);
    return [
      system,
      figure(gatewayUs, "µs"),
      figure(serviceUs, "µs"),
      figure(perSecond),
      figure(p50Ms, "ms"),
      figure(p99Ms, "ms"),
    ];
  });
  const head = ["", "gateway CPU a call", "node CPU a call", "calls/s", "p50", "p99"];
  report.table(`${nameOf(shape)} (sockets × calls under way on each)`, head, rows);
  return of;
}

export async function throughput(report: Report): Promise<void> {
  for (const shape of [WIDE, DEEP]) {
    const of = await compare(report, shape);
    report.target(`CPU, ${nameOf(shape)}, to the relay's`, of("phxgate").gatewayUs / of("relay").gatewayUs, 1.3);
    report.target(`CPU, ${nameOf(shape)}, to Moleculer's`, of("phxgate").gatewayUs / of("moleculer").gatewayUs, 0.5);
  }
}

export async function latency(report: Report): Promise<void> {
  const of = await compare(report, { sockets: 1, depth: 1 });
  report.target("p50, 1 × 1, to the relay's", of("phxgate").p50Ms / of("relay").p50Ms, 1.3);
}

export async function memory(report: Report): Promise<void> {
  const of = await report.each(SYSTEMS, (system) => deployed(system, {}, (on) => idleMemory(on, IDLE_SOCKETS)));
  const rows = SYSTEMS.map((system) => [
    system,
    figure(of(system).rss / 1000, "KB"),
    figure(of(system).heap / 1000, "KB"),
  ]);
  report.table(`Each of ${figure(IDLE_SOCKETS)} idle, joined sockets`, ["", "resident memory", "of that, heap"], rows);
  report.target("Resident memory a socket, to the relay's", of("phxgate").rss / of("relay").rss, 1.5);
}
