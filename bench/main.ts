import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { Report } from "./report.js";
import { broadcast, streams } from "./scenarios/fan-out.js";
import { latency, memory, throughput } from "./scenarios/peers.js";
import { functions, nodes, payload, redis } from "./scenarios/scaling.js";

const SCENARIOS = new Map(
  Object.entries({ throughput, latency, memory, functions, nodes, payload, streams, broadcast, redis }),
);

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "3" }, seconds: { type: "string", default: "5" } },
});
const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)];
if (!(rounds >= 1 && seconds > 0) || positionals.some((name) => !SCENARIOS.has(name))) {
  console.error(`Usage: npm run bench -- [${[...SCENARIOS.keys()].join("|")} ...] [--rounds 3] [--seconds 5]`);
  process.exit(2);
}

const machine = `${cpus().length} × ${cpus()[0]?.model ?? "unknown CPU"}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`Node ${process.version} on ${machine}. Medians of ${rounds} runs of ${seconds} s.`);
const report = new Report(rounds, seconds);
for (const [name, scenario] of SCENARIOS)
  if (positionals.length === 0 || positionals.includes(name)) await scenario(report);
report.printTargets();
process.exitCode = report.missed > 0 ? 1 : 0;
