import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../protocol/errors.js";
import type { GatewayBody } from "../../protocol/link/messages.js";
import { backoffMs, within } from "../../protocol/timing.js";
import { dial, Refused, type Credentials } from "./dial.js";
import type { GatewayLink, Verdict } from "./gateway-link.js";
import type { Links } from "./links.js";

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 3000;

export interface DialPlan extends Credentials {
  readonly address: string;
  readonly url: URL;
  readonly timeoutMs: number;
  /** Holds until a gateway has taken the config. */
  readonly force: boolean;
  /** The gateway that is thought to be there. A link to it that was made another way saves the dial. */
  expectedId?(): string | undefined;
  cluster(cluster: GatewayBody<"cluster">): void;
}

interface Attempt {
  verdict: Verdict;
  /** Set when the gateway took this node. */
  link?: GatewayLink;
}

/** Keeps the node linked to the gateway at one address, until it is stopped. */
export class Dialer {
  /** How the first attempt went. */
  readonly first: Promise<Verdict>;
  readonly #links: Links;
  readonly #plan: DialPlan;
  readonly #stopped = new AbortController();
  #attempt: AbortController | undefined;

  constructor(links: Links, plan: DialPlan) {
    this.#links = links;
    this.#plan = plan;
    this.first = new Promise((resolve) => void this.#keepLinked(resolve));
  }

  get url(): URL {
    return this.#plan.url;
  }

  /** Dials no more. A link on which the node has registered stays. */
  stop(): void {
    this.#stopped.abort();
    this.#attempt?.abort();
  }

  async #keepLinked(report: (verdict: Verdict) => void): Promise<void> {
    const { signal } = this.#stopped;
    const stopped = () => signal.aborted;
    let { force } = this.#plan;
    let tries = 0;
    let complaint: string | undefined;
    while (!stopped()) {
      const { verdict, link } = await this.#try(force);
      report(verdict);
      if (link) {
        force = false;
        complaint = undefined;
        const since = performance.now();
        await link.closed;
        // A gateway that takes the node and drops it again at once is backed off from like one that is down.
        if (performance.now() - since > MAX_BACKOFF_MS) tries = 0;
      } else if (!stopped() && complaint !== verdict.status) {
        complaint = verdict.status;
        this.#complain(verdict);
      }
      await sleep(backoffMs(tries++, FIRST_BACKOFF_MS, MAX_BACKOFF_MS), undefined, { signal }).catch(() => undefined);
    }
  }

  async #try(force: boolean): Promise<Attempt> {
    const known = this.#links.to(this.#plan.expectedId?.());
    if (known) return { verdict: { status: "skipped" }, link: known };
    const { timeoutMs } = this.#plan;
    const attempt = (this.#attempt = new AbortController());
    let own: GatewayLink | undefined;
    let result: Attempt;
    try {
      const registered = new Promise<Attempt>((resolve, reject) => {
        attempt.signal.addEventListener("abort", () => reject(new Error("the node stopped dialling")));
        dial(this.#plan.url, this.#plan, attempt.signal, (wire) => {
          own = this.#links.add(wire, this.#plan.address, {
            greeted: (link) => resolve(this.#register(link, force)),
            cluster: (cluster) => this.#plan.cluster(cluster),
          });
          return own.closed;
        }).then((reason) => reject(new Error(reason)), reject);
      });
      result = await within(timeoutMs, registered, () => Promise.reject(new Error(`no answer in ${timeoutMs} ms`)));
    } catch (error) {
      result = { verdict: { status: error instanceof Refused ? "refused" : "unreachable", reason: messageOf(error) } };
    }
    attempt.abort();
    // Calls may already be on their way to a node that has sent its config, so a stop leaves that link to be drained.
    const stays = result.link !== undefined || (this.#stopped.signal.aborted && own?.declared);
    if (!stays) own?.close("the node gave up on this link");
    return result;
  }

  async #register(fresh: GatewayLink, force: boolean): Promise<Attempt> {
    // Two addresses may lead to one gateway, which must see this node once.
    const link = this.#links.to(fresh.gatewayId) ?? fresh;
    if (link !== fresh) fresh.close("the node already has a link to this gateway");
    const verdict = await link.register(force);
    return verdict.status === "accepted" || verdict.status === "skipped" ? { verdict, link } : { verdict };
  }

  #complain({ status, reason }: Verdict): void {
    const fields = { gateway: this.#plan.address, reason };
    if (status === "refused") this.#links.host.log.error(fields, "A gateway refused this node");
    else this.#links.host.log.warn(fields, "A gateway is unreachable; dialling goes on");
  }
}
