import type { ErrorCode, Failure } from "../protocol/errors.js";

/** Why a call failed: with one of the gateway's codes, or with the code of the service's `ServiceError`. */
export class CallError extends Error {
  override readonly name = "CallError";
  readonly code: ErrorCode | (string & {});
  /** Whether making the call again is safe and may help. */
  readonly canRetry: boolean;
  readonly details: unknown;
  /** For `rate_limited`: how long until the limit lifts. */
  readonly retryAfterMs: number | undefined;

  constructor(failure: Failure) {
    super(failure.message);
    this.code = failure.code;
    this.canRetry = failure.canRetry;
    this.details = failure.details;
    this.retryAfterMs = failure.retryAfterMs;
  }
}
