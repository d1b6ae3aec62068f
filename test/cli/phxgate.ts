import { CLI, runNode, type TestProcess } from "../support/processes.js";

/** Whatever the shell that runs the tests has set must not aim a command at another gateway. */
const UNSET = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => name.startsWith("PHXGATE_"))
    .map((name) => [name, undefined]),
);

/** Starts the command. A string is split at its spaces. */
export function spawnCli(words: string | string[], env: NodeJS.ProcessEnv = {}): TestProcess {
  return runNode([CLI, ...(typeof words === "string" ? words.split(" ") : words)], { env: { ...UNSET, ...env } });
}

export async function phxgate(words: string | string[], env?: NodeJS.ProcessEnv) {
  const command = spawnCli(words, env);
  return { exit: await command.exited, stdout: command.stdout, stderr: command.stderr };
}

/** The command, aimed at this gateway's two ports. */
export function aimedAt({ url, controlUrl }: { url: string; controlUrl: string }) {
  const env = { PHXGATE_URL: controlUrl, PHXGATE_CLIENT_URL: url };
  return { run: (words: string | string[]) => phxgate(words, env), spawn: (words: string) => spawnCli(words, env) };
}

/** What a command that fails gives: one line, and nothing on standard output. */
export function failure(line: string) {
  return { exit: 1, stdout: "", stderr: `phxgate: ${line}\n` };
}
