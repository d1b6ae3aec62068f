import type { Watch } from "../store.js";

const READY = Promise.resolve();

/** At most one listener for each name. There may be one for each socket, so each costs only an entry and a handle. */
export class Listeners<Listener> {
  readonly #byName = new Map<string, Listener>();
  readonly #onStop: ((name: string) => void) | undefined;

  constructor(onStop?: (name: string) => void) {
    this.#onStop = onStop;
  }

  get(name: string): Listener | undefined {
    return this.#byName.get(name);
  }

  names(): Iterable<string> {
    return this.#byName.keys();
  }

  add(name: string, listener: Listener, ready = READY): Watch {
    this.#byName.set(name, listener);
    return new Handle(this, name, listener, ready);
  }

  remove(name: string, listener: Listener): void {
    if (this.#byName.get(name) !== listener) return;
    this.#byName.delete(name);
    this.#onStop?.(name);
  }
}

class Handle<Listener> implements Watch {
  #owner: Listeners<Listener> | undefined;

  constructor(
    owner: Listeners<Listener>,
    private readonly name: string,
    private readonly listener: Listener,
    readonly ready: Promise<void>,
  ) {
    this.#owner = owner;
  }

  stop(): void {
    this.#owner?.remove(this.name, this.listener);
    this.#owner = undefined;
  }
}
