const RETRY_SHARE = 0.2;
const RETRIES_ALWAYS_ALLOWED = 100;

/** What one service has under way. */
export class ServiceLoad {
  calls = 0;
  /** Retries that wait out their backoff or are running. */
  retries = 0;

  /** The retry budget: a service that fails under load must not be sent a multiple of that load. */
  get affordsRetry(): boolean {
    return this.retries + 1 <= Math.max(RETRIES_ALWAYS_ALLOWED, this.calls * RETRY_SHARE);
  }
}
