import { createInterface } from "node:readline";
import type { Command } from "commander";
import type { PortFlags } from "../address.js";
import { ControlClient } from "../control-client.js";
import { controlCommand } from "../flags.js";
import { pairs, print } from "../terminal.js";

const DATA = "data: ";
const NAME_WIDTH = "rate_limit:exceeded".length;

interface TailFlags extends PortFlags {
  events?: string;
  service?: string;
  requestType?: string;
}

function eventLine(data: string): string {
  const { event, at, ...fields } = JSON.parse(data) as { event: string; at: string; duration_ms?: number };
  if (fields.duration_ms !== undefined) fields.duration_ms = Number(fields.duration_ms.toFixed(2));
  return `${at}  ${event.padEnd(NAME_WIDTH)}  ${pairs(fields)}`;
}

async function tail(flags: TailFlags): Promise<void> {
  const query = { events: flags.events, service: flags.service, request_type: flags.requestType };
  const stream = await new ControlClient(flags).open({ path: ["events"], query });
  process.once("SIGINT", () => process.exit(0));
  process.stderr.write("Listening for events. Ctrl-C stops.\n");
  await new Promise((resolve) => {
    const lines = createInterface({ input: stream }).on("close", resolve).on("error", resolve);
    lines.on("line", (line) => {
      if (!line.startsWith(DATA)) return;
      const data = line.slice(DATA.length);
      print([flags.json ? data : eventLine(data)]);
    });
  });
  throw new Error("The connection to the gateway was lost");
}

export function addTailCommand(program: Command): void {
  controlCommand(program, "tail", "follow events as they happen", "tail --events request:exception,node,health")
    .option("--events <names>", "only these, with commas between; node means node:up and node:down")
    .option("--service <service>", "only this service's")
    .option("--request-type <type>", "only this function's")
    .action(tail);
}
