import { messageOf } from "./errors.js";

const MAX_CAUSES = 5;

/** An error's stack and causes, for a log line. Its other fields stay out: libraries put requests and tokens there. */
export function logged(error: unknown, causesLeft = MAX_CAUSES): { stack: string } {
  if (!(error instanceof Error)) return { stack: messageOf(error) };
  const stack = error.stack ?? error.message;
  if (error.cause === undefined || causesLeft === 0) return { stack };
  return { stack: `${stack}\ncaused by: ${logged(error.cause, causesLeft - 1).stack}` };
}
