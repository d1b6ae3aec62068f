import { Signal } from "../signal.js";
import type { OperatorChanges, Settings } from "../store.js";

export const NO_CHANGES: OperatorChanges = { switches: [], rateLimits: null };

export class MemorySettings implements Settings {
  current = NO_CHANGES;
  readonly #changed = new Signal();
  readonly onChange = this.#changed.listen;

  update(change: (current: OperatorChanges) => OperatorChanges): Promise<void> {
    return new Promise((resolve) => {
      this.current = change(this.current);
      this.#changed.fire();
      resolve();
    });
  }
}
