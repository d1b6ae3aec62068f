import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, inject, test } from "vitest";
import { startCluster, untilLinked, type Cluster } from "./cluster.js";
import { FAULTS, type Scene } from "./faults.js";
import { findLeaks, holdingsAtRest, type Holdings } from "./leaks.js";
import { Ledger } from "./ledger.js";
import { Load } from "./load.js";
import { Random } from "./random.js";

const WARM_UP_CALLS = 10_000;
const CALM_MS = 1000;
/** The run is given up if it cannot keep to this. */
const MIN_CALLS_PER_SECOND = 250;

const { seed, calls } = inject("soak");
const timeout = Math.min(300_000 + (1000 * calls) / MIN_CALLS_PER_SECOND, 2 ** 31 - 1);
const secondsSince = (time: number) => ((performance.now() - time) / 1000).toFixed(1);

/** So that what is loaded and compiled on first use is not taken for a leak. */
async function warmUp({ gateways }: Cluster, ledger: Ledger): Promise<void> {
  const load = new Load(gateways, ledger, seed);
  await expect.poll(() => ledger.calls, { timeout: 120_000 }).toBeGreaterThan(WARM_UP_CALLS);
  await load.stop();
}

/** One at a time, in rounds of all kinds. It stops at the first violation, or when a round and the calls are done. */
async function inflictFaults(scene: Scene): Promise<number> {
  const { gateways, ledger, random } = scene;
  const startedAt = performance.now();
  const kinds = Object.entries(FAULTS);
  for (let count = 0; ;) {
    for (const [name, fault] of random.shuffled(kinds)) {
      await sleep(CALM_MS);
      if (ledger.violations.length > 0 || (count >= kinds.length && ledger.calls >= calls)) return count;
      const victim = await fault(scene);
      const mendedAt = performance.now();
      // A gateway may not have read yet that a link has closed.
      await sleep(200);
      await Promise.all(gateways.map(untilLinked));
      const time = secondsSince(startedAt).padStart(6);
      console.log(
        `${time} s  ${ledger.calls} calls  ${name} (${victim}), all linked ${secondsSince(mendedAt)} s later`,
      );
      count++;
    }
  }
}

function printHoldings(before: Holdings, after: Holdings): void {
  const rows = Object.entries(after).map(([name, now]) => {
    const change = (read: (of: typeof now) => number | string) => `${read(before[name] ?? now)} to ${read(now)}`;
    const row = {
      "heap, MB": change(({ heapBytes }) => (heapBytes / 1e6).toFixed(1)),
      timers: change(({ timers }) => timers),
      connections: change(({ openConnections }) => openConnections),
      "pending calls": change(({ pendingCalls }) => pendingCalls),
    };
    return [name, row] as const;
  });
  console.table(Object.fromEntries(rows));
}

test(`every guarantee holds through faults (--seed ${seed} --calls ${calls})`, { timeout }, async () => {
  const startedAt = performance.now();
  const cluster = await startCluster();
  const members = [...cluster.gateways, ...cluster.nodes];
  const ledger = new Ledger();
  await warmUp(cluster, ledger);
  const before = await holdingsAtRest(members);

  const load = new Load(cluster.gateways, ledger, seed);
  const faults = await inflictFaults({ ...cluster, load, ledger, random: new Random(seed, "faults") });
  await load.stop();

  const { after, leaks } = await findLeaks(members, before);
  for (const leak of leaks) ledger.violation("Something was left behind", leak);
  for (const { name, crashes } of members) for (const crash of crashes) ledger.violation(`${name} crashed`, crash);
  const runs = new Uint32Array(new Uint8Array(readFileSync(cluster.runsFile)).buffer);
  ledger.reconcile(runs);

  console.table(ledger.tally());
  printHoldings(before, after);
  const totals = `${ledger.calls} calls, ${runs.length} runs, ${ledger.chunks} chunks, ${faults} faults`;
  console.log(`${totals} in ${secondsSince(startedAt)} s`);
  expect(ledger.violations).toEqual([]);
});
