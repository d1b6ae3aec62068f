import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { Client, type Order } from "./client.js";
import type { GatewayMember } from "./cluster.js";
import { KINDS, type Ledger } from "./ledger.js";
import { Outages } from "./outages.js";
import { Random } from "./random.js";

const USERS = 8;
/** Few enough that the retries after a node's freeze fit in the retry budget. */
const CALLERS_PER_SOCKET = 8;
const CACHED_SUBJECTS = 20;
const MAX_WAIT_MS = 30;

/** A gateway, as its clients see it. */
export interface Front {
  readonly outages: Outages;
  readonly clients: readonly Client[];
}

/** Users with a socket to each gateway. On each socket several callers make one call after another. */
export class Load {
  readonly #fronts: ReadonlyMap<GatewayMember, Front>;
  readonly #ledger: Ledger;
  readonly #callers: Promise<void>[];
  #running = true;

  constructor(gateways: readonly GatewayMember[], ledger: Ledger, seed: number) {
    this.#ledger = ledger;
    this.#fronts = new Map(
      gateways.map((gateway) => {
        const outages = new Outages();
        const clients = Array.from({ length: USERS }, (_, n) => new Client(gateway.url, `user-${n}`, outages, ledger));
        return [gateway, { outages, clients }];
      }),
    );
    const clients = [...this.#fronts.values()].flatMap((front) => front.clients);
    onTestFinished(() => this.#disconnect());
    this.#callers = Array.from({ length: clients.length * CALLERS_PER_SOCKET }, (_, n) => {
      const [own, elsewhere] = [n, n + USERS].map((index) => clients[index % clients.length]) as [Client, Client];
      return this.#keepCalling(own, elsewhere, new Random(seed, `caller ${n}`));
    });
  }

  at(gateway: GatewayMember): Front {
    return this.#fronts.get(gateway) as Front;
  }

  /** Lets the calls under way end, then disconnects. */
  async stop(): Promise<void> {
    this.#running = false;
    await Promise.all(this.#callers);
    // A second ending of one of the last calls would be on its way now.
    await sleep(500);
    this.#disconnect();
  }

  #disconnect(): void {
    this.#running = false;
    for (const { clients } of this.#fronts.values()) for (const client of clients) client.close();
  }

  /** `elsewhere` is the same user at the other gateway. */
  async #keepCalling(own: Client, elsewhere: Client, random: Random): Promise<void> {
    while (this.#running) {
      const order = this.#nextOrder(random);
      const repeat = order.entry.kind === "dedupe" && random.pick(["alongside", "afterwards", "afterwards elsewhere"]);
      // Were its callers to wait for a gateway that is down, the one that is up would stand idle.
      await Promise.all([own.call(order), repeat === "alongside" && elsewhere.gatewayUp && elsewhere.call(order)]);
      if (repeat === "afterwards") await own.call(order);
      if (repeat === "afterwards elsewhere" && elsewhere.gatewayUp) await elsewhere.call(order);
      // Refusals come at once, and a run made of them would show little.
      if (order.entry.endings.includes("unavailable")) await sleep(100);
    }
  }

  #nextOrder(random: Random): Order {
    const entry = this.#ledger.open(random.pick(KINDS));
    const { id, kind } = entry;
    const args = { subject: id, waitMs: random.below(MAX_WAIT_MS), chunks: random.pick([0, 1, 2, 3, 5, 8, 24]) };
    if (kind === "cached") {
      return { entry, requestType: kind, args: { subject: random.below(CACHED_SUBJECTS), waitMs: 10, chunks: 0 } };
    }
    if (kind !== "cancelled") return { entry, requestType: kind, args };
    const requestType = random.pick(["sync", "async", "stream"]);
    return { entry, requestType, args, cancelAfterMs: random.below(MAX_WAIT_MS / 2) };
  }
}
