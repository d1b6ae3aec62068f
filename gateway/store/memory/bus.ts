import type { Bus, Watch } from "../store.js";
import { Listeners } from "./listeners.js";

export class MemoryBus implements Bus {
  readonly #listeners = new Listeners<(message: string) => void>();

  publish(channel: string, message: string): void {
    this.#listeners.get(channel)?.(message);
  }

  subscribe(channel: string, listener: (message: string) => void): Watch {
    return this.#listeners.add(channel, listener);
  }

  onGap(): void {
    // Within one process, no message is ever missed.
  }
}
