import { pino, type Logger } from "pino";
import type { LogLine } from "../support/gateway.js";

export function recordingLogger(): { logger: Logger; lines: LogLine[] } {
  const lines: LogLine[] = [];
  return { logger: pino({}, { write: (line) => lines.push(JSON.parse(line) as LogLine) }), lines };
}
