import { Command, InvalidArgumentError } from "commander";
import { startVitest } from "vitest/node";

export interface SoakOptions {
  seed: number;
  calls: number;
}

declare module "vitest" {
  interface ProvidedContext {
    soak: SoakOptions;
  }
}

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("It must be a whole number below a billion.");
  return Number(text);
}

const soak = new Command("npm run soak --")
  .description("Makes mixed calls through two gateways to three nodes, while these and Redis fail.")
  .option("--seed <number>", "decides the calls, and the order and the victims of the faults", wholeNumber, 1)
  .option("--calls <number>", "the least to make; each kind of fault is met however few", wholeNumber, 500_000)
  .parse()
  .opts<SoakOptions>();

// As a test, it has the suite's fixtures, which clean up however it ends.
await startVitest("test", [], {
  run: true,
  include: ["test/soak/soak.ts"],
  provide: { soak },
  disableConsoleIntercept: true,
  reporters: [["default", { summary: false }]],
});
