import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { Transform } from "node:stream";
import { onTestFinished } from "vitest";

const SLICE_MS = 20;

/** One client's way through the proxy. */
export class ProxiedConnection {
  /** The start of what the client has sent, to tell one connection from another. */
  sent = "";
  readonly #sockets: Socket[];
  #bytesPerSecond = Infinity;
  #held: (() => void)[] | undefined;

  constructor(client: Socket, server: Socket) {
    this.#sockets = [client, server];
    client.on("data", (chunk) => {
      if (this.sent.length < 4096) this.sent += chunk.toString("latin1", 0, 4096);
    });
    for (const socket of this.#sockets) socket.setNoDelay().on("error", () => this.#pass(() => this.cut()));
    client.pipe(this.#valve()).pipe(server);
    server.pipe(this.#valve()).pipe(client);
  }

  /** Closes both ends at once. What was on its way is lost. */
  cut(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Passes nothing on, not even a close, until `restore`. Both ends stay open. */
  pause(): void {
    this.#held ??= [];
  }

  /** Limits each direction. The sender feels it as backpressure. */
  throttle(bytesPerSecond: number): void {
    this.#bytesPerSecond = bytesPerSecond;
  }

  /** Ends a pause or a throttle. What was held up arrives now. */
  restore(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    this.#bytesPerSecond = Infinity;
    for (const step of held) step();
  }

  #pass(step: () => void): void {
    if (this.#held) this.#held.push(step);
    else step();
  }

  #valve(): Transform {
    const forward = (chunk: Buffer, done: () => void) =>
      this.#pass(() => {
        const slice = chunk.subarray(0, Math.ceil((this.#bytesPerSecond * SLICE_MS) / 1000));
        const rest = chunk.subarray(slice.length);
        valve.push(slice);
        if (this.#bytesPerSecond === Infinity) return done();
        setTimeout(
          () => (rest.length > 0 ? forward(rest, done) : done()),
          (1000 * slice.length) / this.#bytesPerSecond,
        );
      });
    const valve = new Transform({
      transform: (chunk: Buffer, _, done) => forward(chunk, done),
      flush: (done) => this.#pass(done),
    });
    return valve;
  }
}

/** Each fault holds for the open connections and for new ones, until `restore`. */
export interface TcpProxy {
  readonly port: number;
  /** The target's URL with the proxy's port; `tcp://` if the target was a port. */
  readonly url: string;
  readonly connections: readonly ProxiedConnection[];
  /** Closes the open connections. New ones are taken as before. */
  cut(): void;
  /** Closes the open connections, and each new one at once. */
  refuse(): void;
  /** A black hole: connections open, and nothing passes. */
  pause(): void;
  throttle(bytesPerSecond: number): void;
  restore(): void;
  /** Sends new connections elsewhere, as a balancer would. */
  retarget(target: number | string): void;
}

const urlOf = (target: number | string) => new URL(typeof target === "number" ? `tcp://127.0.0.1:${target}` : target);

/** A faulty network in front of a loopback port, given as a number or in a URL. It closes when the test ends. */
export async function startTcpProxy(target: number | string): Promise<TcpProxy> {
  const open = new Set<ProxiedConnection>();
  let targetPort = Number(urlOf(target).port);
  let fault: ((connection: ProxiedConnection) => void) | undefined;

  const server = createServer({ allowHalfOpen: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port: targetPort, allowHalfOpen: true });
    const connection = new ProxiedConnection(client, upstream);
    open.add(connection);
    for (const end of [client, upstream])
      end.on("close", () => client.destroyed && upstream.destroyed && open.delete(connection));
    fault?.(connection);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const cut = () => open.forEach((connection) => connection.cut());
  const impose = (next: (connection: ProxiedConnection) => void) => open.forEach((fault = next));
  onTestFinished(() => {
    server.close();
    cut();
  });

  const { port } = server.address() as AddressInfo;
  const url = urlOf(target);
  url.port = String(port);
  return {
    port,
    url: url.href.replace(/\/$/, ""),
    get connections() {
      return [...open];
    },
    cut,
    refuse: () => impose((connection) => connection.cut()),
    pause: () => impose((connection) => connection.pause()),
    throttle: (bytesPerSecond) => impose((connection) => connection.throttle(bytesPerSecond)),
    restore: () => impose((connection) => connection.restore()),
    retarget(next) {
      targetPort = Number(urlOf(next).port);
    },
  };
}
