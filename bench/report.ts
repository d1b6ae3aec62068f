import type { Timing } from "./load/window.js";

type Figures<T> = { [Key in keyof T]: number };

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/** To three significant digits. */
export function figure(value: number, unit = ""): string {
  return `${value.toLocaleString("en-US", { maximumSignificantDigits: 3 })} ${unit}`.trim();
}

/** Runs measurements, and prints them as Markdown. */
export class Report {
  readonly #rounds: number;
  readonly #targets: string[][] = [];
  missed = 0;

  constructor(
    rounds: number,
    readonly timing: Timing,
  ) {
    this.#rounds = rounds;
  }

  /** The median of each figure of each case. Cases take turns, so that a slow spell of the machine hits them alike. */
  async medians<Case, T extends Figures<T>>(cases: readonly Case[], measure: (of: Case) => Promise<T>) {
    const runs = new Map(cases.map((of) => [of, [] as T[]]));
    for (let round = 0; round < this.#rounds; round++)
      for (const [of, results] of runs) results.push(await measure(of));
    return (of: Case): T => {
      const results = runs.get(of) ?? [];
      const keys = Object.keys(results[0] ?? {}) as (keyof T)[];
      return Object.fromEntries(keys.map((key) => [key, median(results.map((result) => result[key]))])) as T;
    };
  }

  table(title: string, head: string[], rows: string[][]): void {
    const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column]?.length ?? 0)));
    const line = (row: string[]) => `| ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(" | ")} |`;
    const rule = widths.map((width) => "-".repeat(width));
    console.log([`\n### ${title}\n`, ...[head, rule, ...rows].map(line)].join("\n"));
  }

  target(name: string, ratio: number, atMost: number): void {
    const met = ratio <= atMost;
    if (!met) this.missed++;
    this.#targets.push([name, ratio.toFixed(2), atMost.toFixed(2), met ? "met" : "MISSED"]);
  }

  printTargets(): void {
    if (this.#targets.length > 0) this.table("Targets", ["ratio", "measured", "at most", ""], this.#targets);
  }
}
