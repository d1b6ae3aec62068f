import type { Wire } from "../../protocol/link/link.js";
import type { ListenOptions } from "../declare/options.js";
import { Dialers } from "./dialers.js";
import type { Host } from "./host.js";
import { Links } from "./links.js";
import { Listener } from "./listener.js";

/** Every way by which a node meets gateways, from the first until `close`. */
export class Network {
  readonly links: Links;
  readonly dialers: Dialers;
  readonly #listeners = new Set<Listener>();
  #closed: Promise<unknown> | undefined;

  constructor(host: Host) {
    this.links = new Links(host);
    this.dialers = new Dialers(this.links);
  }

  get closing(): boolean {
    return this.#closed !== undefined;
  }

  listen(options: ListenOptions): Promise<string> {
    const listener = new Listener(this.links, options);
    this.#listeners.add(listener);
    return listener.start().catch((error: unknown) => {
      this.#listeners.delete(listener);
      throw error;
    });
  }

  /** Takes one end of an in-memory wire from a gateway in this process. */
  mount(wire: Wire): void {
    this.links.add(wire, "local", { greeted: (link) => void link.register() });
  }

  close(timeoutMs: number): Promise<unknown> {
    if (this.#closed) return this.#closed;
    this.dialers.stop();
    const drained = this.links.drain(timeoutMs);
    return (this.#closed = Promise.all([drained, ...[...this.#listeners].map((listener) => listener.close(drained))]));
  }
}
