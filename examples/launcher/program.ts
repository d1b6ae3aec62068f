import { spawn, type ChildProcess, type SpawnOptions } from "node:child_process";
import { createInterface } from "node:readline";

export interface ProgramSpec {
  readonly name: string;
  /** What `node` is given. TypeScript is loaded through tsx. */
  readonly args: readonly string[];
  /** The log message by which it says that it is ready. */
  readonly ready: string;
}

const LOADER = ["--import", import.meta.resolve("tsx")];

/** A child process that is started again when it dies, and whose log is shown under its name. */
export class Program {
  readonly #spec: ProgramSpec;
  readonly #options: SpawnOptions;
  readonly #onFailure: (error: unknown) => void;
  #child: ChildProcess | undefined;
  #stopped = false;

  constructor(spec: ProgramSpec, options: SpawnOptions, onFailure: (error: unknown) => void) {
    this.#spec = spec;
    this.#options = options;
    this.#onFailure = onFailure;
  }

  /** Resolves when it is ready. Rejects, with what it printed, if it ends first. */
  start(): Promise<void> {
    const { name, args, ready } = this.#spec;
    const loader = args[0]?.endsWith(".ts") ? LOADER : [];
    const child = spawn(process.execPath, [...loader, ...args], { ...this.#options, stdio: "pipe" });
    this.#child = child;
    let startUp: string[] | undefined = [];

    return new Promise((resolve, reject) => {
      const onLine = (line: string) => {
        if (!startUp) return this.#say(readable(line, name));
        if (!line.includes(ready)) return void startUp.push(readable(line, name));
        startUp = undefined;
        this.#say(`Running as process ${child.pid ?? ""}`);
        resolve();
      };
      for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", onLine);

      child.on("error", reject).on("close", (code, signal) => {
        if (startUp) return reject(new Error([`${name} did not start:`, ...startUp].join("\n")));
        if (this.#stopped) return;
        this.#say(`Ended (${signal ?? code ?? ""}), and starts again`);
        this.start().catch(this.#onFailure);
      });
    });
  }

  stop(): void {
    if (!this.#stopped) this.#child?.kill("SIGTERM");
    this.#stopped = true;
  }

  #say(text: string): void {
    if (!this.#stopped) console.log(`${this.#spec.name.padEnd(15)} ${text}`);
  }
}

interface LogLine {
  msg: string;
  service?: string;
  reason?: string;
  err?: { stack?: string };
}

/** The gist of a pino line. Any other line stays as it is. */
function readable(line: string, program: string): string {
  try {
    const { msg, service, reason, err } = JSON.parse(line) as LogLine;
    const about = [service !== program && service, reason].filter(Boolean).join(": ");
    return msg.concat(about && ` (${about})`, err?.stack ? `\n${err.stack}` : "");
  } catch {
    return line;
  }
}
