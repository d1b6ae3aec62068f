import { StoreUnavailable } from "../store.js";

const MAX_TRIES = 100;

/**
 * Changes a value by reading it, and writing it back if it still has the revision that was read. This gateway's own
 * changes to one value take turns, so only another gateway's can make one start over.
 */
export class Revisions {
  readonly #lastInLine = new Map<string, Promise<unknown>>();

  /** `attempt` resolves with `undefined` when the revision that it read was no longer current. */
  change<Result>(name: string, attempt: () => Promise<Result | undefined>): Promise<Result> {
    const turn = async () => {
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const result = await attempt();
        if (result !== undefined) return result;
      }
      throw new StoreUnavailable("Other gateways keep changing the same value");
    };
    const result = this.#lastInLine.get(name)?.then(turn, turn) ?? turn();
    const leave = () => this.#lastInLine.get(name) === result && this.#lastInLine.delete(name);
    this.#lastInLine.set(name, result);
    result.then(leave, leave);
    return result;
  }
}
