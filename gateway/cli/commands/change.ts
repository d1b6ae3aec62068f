import type { Command } from "commander";
import type { PullStatus, SwitchReport } from "../../admin/portable/wire.js";
import { functionName, UNTIL_RESTART } from "../../admin/portable/wording.js";
import type { PortFlags } from "../address.js";
import { ControlClient } from "../control-client.js";
import { controlCommand } from "../flags.js";
import { pullTable } from "../views/nodes.js";

function switchLines({ service, functions, persistent }: SwitchReport): string[] {
  const lines = functions.map(({ request_type, version, disabled }) => {
    return `${functionName(service, request_type, version)} is ${disabled ? "disabled" : "enabled"}.`;
  });
  return persistent ? lines : [...lines, UNTIL_RESTART];
}

function pullLines({ pulls }: { pulls: PullStatus[] }): string[] {
  return pulls.length > 0 ? pullTable(pulls) : ["There is nothing to pull: the option services lists no node."];
}

export function addChangeCommands(program: Command): void {
  const switches = { disable: "refuse a function's calls", enable: "take a function's calls again" };
  for (const [verb, description] of Object.entries(switches)) {
    controlCommand(program, `${verb} <service> <type>`, description, `${verb} user_service search --version 2.0.0`)
      .option("--version <version>", "only this version (default: all)")
      .action(async (service: string, type: string, flags: PortFlags & { version?: string }) => {
        const question = {
          method: "POST",
          path: ["functions", service, type, verb],
          query: { version: flags.version },
        };
        await new ControlClient(flags).show(question, switchLines);
      });
  }

  controlCommand(program, "pull [service]", "ask pulled nodes for their configs now", "pull user_service").action(
    async (service: string | undefined, flags: PortFlags) => {
      const question = { method: "POST", path: ["pull"], query: { service } };
      const { pulls } = await new ControlClient(flags).show(question, pullLines);
      if (pulls.some(({ status }) => status === "failed")) process.exitCode = 1;
    },
  );

  controlCommand(program, "forget <service>", "drop a service whose nodes have all gone", "forget old_service").action(
    async (service: string, flags: PortFlags) => {
      const lines = [`This gateway has forgotten ${service}, until one of its nodes links again.`];
      await new ControlClient(flags).show({ method: "DELETE", path: ["services", service] }, () => lines);
    },
  );
}
