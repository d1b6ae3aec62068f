import { Signal } from "../signal.js";
import type { Cluster, Member } from "../store.js";
import type { Membership } from "./membership.js";
import type { Session } from "./session.js";
import type { Subscriptions } from "./subscriptions.js";

/** Where this gateway stands in the cluster, summed up from its connections, its lease and its subscriptions. */
export class RedisCluster implements Cluster {
  readonly gatewayId: string;
  readonly #changed = new Signal();
  readonly onChange = this.#changed.listen;
  readonly #linked = new Signal();
  /** Fires when `linked` becomes true. */
  readonly onLinked = this.#linked.listen;
  readonly #session: Session;
  readonly #membership: Membership;
  readonly #subscriptions: Subscriptions;
  #wasLinked = false;
  #told = "";

  constructor(session: Session, membership: Membership, subscriptions: Subscriptions) {
    this.gatewayId = session.gatewayId;
    this.#session = session;
    this.#membership = membership;
    this.#subscriptions = subscriptions;
    for (const source of [...session.connections, subscriptions]) source.onChange(() => this.review());
  }

  /** Whether this gateway can both hear the others and be heard by them. */
  get linked(): boolean {
    return this.#membership.announced && this.#subscriptions.live;
  }

  get redis(): "up" | "down" {
    return this.linked && this.#session.connections.every(({ up }) => up) ? "up" : "down";
  }

  get id(): string {
    return this.linked ? this.#membership.clusterId : this.gatewayId;
  }

  get members(): readonly Member[] {
    return this.#membership.members;
  }

  /** Tells the listeners of whatever has changed since it was last called. */
  review(): void {
    const relinked = this.linked && !this.#wasLinked;
    this.#wasLinked = this.linked;
    if (relinked) this.#linked.fire();

    const standing = JSON.stringify([this.redis, this.id, this.members.map(({ id, url }) => [id, url])]);
    if (standing === this.#told) return;
    this.#told = standing;
    this.#changed.fire();
  }
}
