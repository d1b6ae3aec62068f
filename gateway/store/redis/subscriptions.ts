import { Listeners } from "../memory/listeners.js";
import { Signal } from "../signal.js";
import type { Watch } from "../store.js";
import type { Session } from "./session.js";

const CHANNELS_PER_COMMAND = 1000;

type Listener = (message: string) => void;

/** Keeps the subscriber's connection on exactly the channels that have a listener. */
export class Subscriptions {
  /** Whether the connection is up and has been given every channel. */
  live = false;
  readonly #changed = new Signal();
  readonly onChange = this.#changed.listen;
  readonly #session: Session;
  readonly #listeners = new Listeners<Listener>((channel) => void this.#sync(channel));
  /** The channels that gained or lost their listener in this turn. They share one command and one promise. */
  #batch: { channels: Set<string>; ready: Promise<void>; done: Promise<void> } | undefined;

  constructor(session: Session) {
    this.#session = session;
    session.onMessage = (channel, message) => this.#listeners.get(channel)?.(message);
    session.subscriber.onChange(() => {
      if (!session.subscriber.up) return this.#setLive(false);
      this.#restore().then(
        () => this.#setLive(session.subscriber.up),
        () => undefined,
      );
    });
  }

  add(channel: string, listener: Listener): Watch {
    return this.#listeners.add(channel, listener, this.#sync(channel));
  }

  /** Resolves once Redis has the channels that were added in this turn, however long that takes. */
  async inEffect(): Promise<void> {
    await this.#batch?.done;
  }

  #sync(channel: string): Promise<void> | undefined {
    if (!this.#session.subscriber.up) return undefined;
    if (!this.#batch) {
      const channels = new Set<string>();
      const done = new Promise(setImmediate).then(() => {
        this.#batch = undefined;
        return this.#send([...channels]);
      });
      this.#batch = { channels, done, ready: this.#session.briefly(done) };
    }
    this.#batch.channels.add(channel);
    return this.#batch.ready;
  }

  /** One command at a time: Redis serves nobody else while it works through what it has read. */
  async #restore(): Promise<void> {
    const channels = [...this.#listeners.names()];
    while (channels.length > 0) await this.#send(channels.splice(-CHANNELS_PER_COMMAND));
  }

  async #send(channels: string[]): Promise<void> {
    const { subscriber } = this.#session;
    const commands: Promise<unknown>[] = [];
    while (channels.length > 0) {
      const some = channels.splice(-CHANNELS_PER_COMMAND);
      const wanted = some.filter((channel) => this.#listeners.get(channel));
      const unwanted = some.filter((channel) => !this.#listeners.get(channel));
      if (wanted.length > 0) commands.push(subscriber.ask((client) => client.subscribe(...wanted)));
      if (unwanted.length > 0) commands.push(subscriber.ask((client) => client.unsubscribe(...unwanted)));
    }
    await Promise.all(commands);
  }

  #setLive(live: boolean): void {
    this.live = live;
    this.#changed.fire();
  }
}
