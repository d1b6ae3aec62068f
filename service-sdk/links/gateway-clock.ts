/** How far the estimate may fall with each sample. At one sample in 2 s, this follows any real clock's drift. */
const MAX_FALL_MS = 1;

/**
 * Reads a gateway's deadlines on this process's clock. A sample that was held up on its way makes the gateway's
 * clock look behind, so the estimate rises at once but falls slowly: a node that thaws and reads old pings still
 * sees that the calls queued among them are late.
 */
export class GatewayClock {
  #offset = -Infinity;

  sample(gatewayNow: number): void {
    this.#offset = Math.max(gatewayNow - performance.now(), this.#offset - MAX_FALL_MS);
  }

  toLocal(deadline: number | undefined): number {
    return deadline === undefined ? Infinity : deadline - this.#offset;
  }
}
