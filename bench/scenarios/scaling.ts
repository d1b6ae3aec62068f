import type { Variant } from "../deployment.js";
import { figure, type Report } from "../report.js";
import { DEEP, nameOf, WIDE } from "./peers.js";

/** Prints the cost of a call in both shapes, without and with a change. Returns the ratio for each shape. */
async function contrast(report: Report, title: string, variants: [string, Variant][]): Promise<[string, number][]> {
  const rows: string[][] = [];
  const ratios: [string, number][] = [];
  for (const shape of [WIDE, DEEP]) {
    const of = await report.contest(variants, ([, variant]) => ({ system: "phxgate", ...shape, ...variant }));
    for (const variant of variants) {
      const { gatewayUs, perSecond, p50Ms } = of(variant);
      rows.push([variant[0], nameOf(shape), figure(gatewayUs, "µs"), figure(perSecond), figure(p50Ms, "ms")]);
    }
    const [without = NaN, changed = NaN] = variants.map((variant) => of(variant).gatewayUs);
    ratios.push([nameOf(shape), changed / without]);
  }
  report.table(title, ["", "load", "gateway CPU a call", "calls/s", "p50"], rows);
  return ratios;
}

async function growth(report: Report, what: "functions" | "nodes", few: number, many: number): Promise<void> {
  const variants = [few, many].map((count): [string, Variant] => [figure(count, what), { [what]: count }]);
  for (const [shape, ratio] of await contrast(report, `More ${what}`, variants)) {
    report.target(`CPU, ${shape}, ${figure(many, what)} to ${few}`, ratio, 1.15);
  }
}

export const functions = (report: Report) => growth(report, "functions", 10, 10_000);
export const nodes = (report: Report) => growth(report, "nodes", 2, 50);

export async function redis(report: Report): Promise<void> {
  await contrast(report, "A rate limit in Redis", [
    ["in memory", {}],
    ["in Redis", { redis: true }],
  ]);
}

export async function payload(report: Report): Promise<void> {
  const sizes = [1000, 10_000, 100_000, 1_000_000];
  const of = await report.contest(sizes, (bytes) => ({ system: "phxgate", sockets: 8, depth: 1, bytes }));
  const perKb = (bytes: number) => of(bytes).gatewayUs / (bytes / 1000);
  const rows = sizes.map((bytes) => {
    const { gatewayUs, perSecond } = of(bytes);
    return [figure(bytes / 1000, "KB"), figure(gatewayUs, "µs"), figure(perKb(bytes), "µs"), figure(perSecond)];
  });
  report.table("Larger payloads, 8 × 1", ["each way", "gateway CPU a call", "for each KB", "calls/s"], rows);
  // Linear is 1, and quadratic 2. Below 10 KB, a call's fixed cost would flatter it.
  const power = Math.log(of(1_000_000).gatewayUs / of(10_000).gatewayUs) / Math.log(100);
  report.target("CPU as a power of the payload, 10 KB to 1 MB", power, 1.1);
}
