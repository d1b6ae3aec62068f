export const KINDS = ["sync", "async", "stream", "none", "retry", "dedupe", "cached", "cancelled"] as const;
export type Kind = (typeof KINDS)[number];

/** The most that a function with `retry: 3` may run. */
const MAX_RETRY_RUNS = 4;
const EXAMPLES_KEPT = 3;

/** What may come of a fault. `cut` stands for a socket that closed under its call. */
const FAULT_CODES = ["unavailable", "overloaded", "timeout", "outcome_unknown", "interrupted", "cut"];
/** Some `retry` calls fail once on purpose. That is their answer when their gateway has no node to try next. */
const FIRST_ATTEMPT_CODES = ["busy", "internal"];
const NOT_RUN_CODES = ["unavailable", "overloaded"];

/** One request id. Only that of a `dedupe` call is sent more than once. */
export interface Entry {
  readonly id: number;
  readonly kind: Kind;
  /** How each sending ended: `ok`, `cut` or a failure's code. */
  readonly endings: string[];
}

/** What the callers saw, to be held against what the nodes ran. */
export class Ledger {
  readonly entries: Entry[] = [];
  /** Sendings that have ended. */
  calls = 0;
  chunks = 0;
  readonly #broken = new Map<string, { count: number; examples: string[] }>();

  /** Each rule that was broken, with how often and a few cases. */
  get violations(): string[] {
    return [...this.#broken].map(([rule, { count, examples }]) => `${rule} (${count} times): ${examples.join("; ")}`);
  }

  open(kind: Kind): Entry {
    const entry = { id: this.entries.length, kind, endings: [] };
    this.entries.push(entry);
    return entry;
  }

  violation(rule: string, example: string): void {
    const broken = this.#broken.get(rule) ?? { count: 0, examples: [] };
    this.#broken.set(rule, broken);
    if (++broken.count <= EXAMPLES_KEPT) broken.examples.push(example);
  }

  /** `gatewayUp`: for all of the call's life its gateway ran, with a healthy node to turn to. */
  ended(entry: Entry, ending: string, gatewayUp: boolean): void {
    this.calls++;
    entry.endings.push(ending);
    if (ending === "ok" || (ending === "cancelled" && entry.kind === "cancelled")) return;
    const explained = entry.kind === "retry" ? [...FAULT_CODES, ...FIRST_ATTEMPT_CODES] : FAULT_CODES;
    if (entry.kind === "retry" && gatewayUp) this.#blame("A retry call failed while its gateway was up", entry);
    else if (!explained.includes(ending)) this.#blame("A call failed in a way that no fault explains", entry);
  }

  /** Takes the id of each run, as the nodes recorded them. */
  reconcile(ids: Uint32Array): void {
    const runsById = new Uint16Array(this.entries.length);
    for (const id of ids) {
      if (id < runsById.length) runsById[id] = (runsById[id] ?? 0) + 1;
      else this.violation("A node ran a call that nobody made", String(id));
    }
    for (const entry of this.entries) {
      const runs = runsById[entry.id] ?? 0;
      const rule = brokenRule(entry, runs);
      if (rule) this.#blame(rule, entry, `, runs: ${runs}`);
    }
    for (const [kind, { ok = 0, cancelled = 0, ...failed }] of Object.entries(this.tally())) {
      const wanted = kind === "cancelled" ? cancelled : ok;
      if (wanted <= Object.values(failed).reduce((sum, count) => sum + count, 0) / 3) {
        this.violation("Too few calls worked for the run to show anything", kind);
      }
    }
  }

  /** How many calls of each kind ended in each way. */
  tally(): Record<Kind, Record<string, number>> {
    const tally = Object.fromEntries(KINDS.map((kind) => [kind, {}])) as Record<Kind, Record<string, number>>;
    for (const { kind, endings } of this.entries) {
      for (const ending of endings) tally[kind][ending] = (tally[kind][ending] ?? 0) + 1;
    }
    return tally;
  }

  #blame(rule: string, { id, kind, endings }: Entry, more = ""): void {
    this.violation(rule, `${kind} call ${id} ended ${endings.join(" and ")}${more}`);
  }
}

function brokenRule({ kind, endings }: Entry, runs: number): string | undefined {
  if (kind !== "retry" && runs > 1) return "A call without retry ran twice";
  if (runs > MAX_RETRY_RUNS) return "A call ran more often than its retry allows";
  if (runs > 0 && endings.every((code) => NOT_RUN_CODES.includes(code))) return "A call that was refused ran";
  // A cached result is another call's, and a `none` call's reply says only that a node was sent it.
  const needsRun = endings.includes("ok") && kind !== "cached" && kind !== "none";
  return needsRun && runs === 0 ? "A call succeeded and never ran" : undefined;
}
