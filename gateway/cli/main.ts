#!/usr/bin/env node
import { messageOf } from "../../protocol/errors.js";
import { createProgram } from "./program.js";

try {
  await createProgram().parseAsync();
} catch (error) {
  process.stderr.write(`phxgate: ${messageOf(error)}\n`, () => process.exit(1));
}
