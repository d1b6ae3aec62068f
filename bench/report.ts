import { contest, type Entrant } from "./load/contest.js";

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
    readonly seconds: number,
  ) {
    this.#rounds = rounds;
  }

  /** The median of each figure of each case. A round starts fresh processes, and gives results in the cases' order. */
  async medians<Case, T extends Figures<T>>(cases: readonly Case[], round: () => Promise<T[]>) {
    const rounds: T[][] = [];
    while (rounds.length < this.#rounds) rounds.push(await round());
    return (of: Case): T => {
      const results = rounds.flatMap((results) => results[cases.indexOf(of)] ?? []);
      const keys = Object.keys(results[0] ?? {}) as (keyof T)[];
      return Object.fromEntries(keys.map((key) => [key, median(results.map((result) => result[key]))])) as T;
    };
  }

  /** For cases that are measured one after another. */
  each<Case, T extends Figures<T>>(cases: readonly Case[], measure: (of: Case) => Promise<T>) {
    return this.medians(cases, async () => {
      const results: T[] = [];
      for (const of of cases) results.push(await measure(of));
      return results;
    });
  }

  /** For cases that take a load of calls in turns. */
  contest<Case>(cases: readonly Case[], entrant: (of: Case) => Entrant) {
    return this.medians(cases, () => contest(cases.map(entrant), this.seconds));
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
