/** Those who want to hear that something happened. */
export class Signal {
  readonly #listeners: (() => void)[] = [];

  readonly listen = (listener: () => void): void => {
    this.#listeners.push(listener);
  };

  fire(): void {
    for (const listener of this.#listeners) listener();
  }
}
