import { Command, InvalidArgumentError } from "commander";

function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError("It must be from 0 to 65535.");
  return Number(text);
}

export function createProgram(): Command {
  const program = new Command("phxgate").description("An API gateway that speaks Phoenix Channels");
  program
    .command("start")
    .description("run a gateway")
    .option("-c, --config <file>", "a YAML, JSON or JS file of options")
    .option("--port <port>", "the port for clients (default: 4000)", port)
    .option("--control-port <port>", "the port for nodes and operators (default: 4001)", port)
    .action(async (flags: object) => (await import("./commands/start.js")).start(flags));
  program
    .command("check")
    .description("check a config file")
    .argument("[file]")
    .option("-c, --config <file>", "the same as the argument")
    .action(async (file: string | undefined, { config = file }: { config?: string }) => {
      if (config === undefined) throw new Error("Name the file to check");
      await (await import("../config/file.js")).loadConfigFile(config);
      process.stdout.write(`${config} is valid\n`);
    });
  return program;
}
