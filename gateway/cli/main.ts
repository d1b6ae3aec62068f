#!/usr/bin/env node
import { messageOf } from "../../protocol/errors.js";
import { ConfigError } from "../config/config-error.js";
import { createProgram } from "./program.js";
import { neutral } from "./terminal.js";

// A reader such as `head` may leave before all is written.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

try {
  await createProgram().parseAsync();
} catch (error) {
  const lines = error instanceof ConfigError ? error.message.split("\n") : [messageOf(error)];
  process.stderr.write(`phxgate: ${lines.map(neutral).join("\n")}\n`, () => process.exit(1));
}
