/** When something was out of order on purpose, so that what failed meanwhile is not held against it. */
export class Outages {
  #endedAt = -Infinity;

  async during(fault: () => Promise<void>): Promise<void> {
    this.#endedAt = Infinity;
    await fault();
    this.#endedAt = performance.now();
  }

  /** Whether there has been one between that time and now. */
  since(time: number): boolean {
    return this.#endedAt >= time;
  }
}
