import { stdSerializers } from "pino";
import { messageOf } from "../../protocol/errors.js";

/** An error's stack and causes, for a log line. Its other fields stay out: libraries put requests and tokens there. */
export function logged(error: unknown): { stack: string } {
  return { stack: error instanceof Error ? stdSerializers.err(error).stack : messageOf(error) };
}
