import { messageOf } from "../../protocol/errors.js";
import { linkUrl } from "../../protocol/link/address.js";
import type { GatewayBody } from "../../protocol/link/messages.js";
import type { ConnectOptions, Registration } from "../declare/options.js";
import { DEFAULT_DIAL_TIMEOUT_MS } from "./dial.js";
import { Dialer, type DialPlan } from "./dialer.js";
import type { Links } from "./links.js";
import { assertUsableTls } from "./tls.js";

type Settings = Omit<DialPlan, "address" | "url">;

interface Learned {
  gatewayId: string;
  dialer?: Dialer;
}

/** Push: dials the gateways that the user named, and the others of their clusters. */
export class Dialers {
  readonly #links: Links;
  readonly #named = new Set<Dialer>();
  /** By cluster, then by address. */
  readonly #learned = new Map<string, Map<string, Learned>>();
  #stopped = false;

  constructor(links: Links) {
    this.#links = links;
  }

  async connect(options: ConnectOptions): Promise<Registration[]> {
    const { gateways, token, tls, force = false, timeoutMs = DEFAULT_DIAL_TIMEOUT_MS } = options;
    if (tls) assertUsableTls(tls);
    const targets = gateways.map((address) => ({ address, url: linkUrl(address, tls) }));
    const settings: Settings = { token, tls, force, timeoutMs, cluster: (cluster) => this.#learn(cluster, settings) };

    const earlier = [...this.#named];
    const started = new Map<string, Dialer>();
    const results = await Promise.all(
      targets.map(async ({ address, url }) => {
        const dialer = started.get(url.href) ?? new Dialer(this.#links, { ...settings, address, url });
        started.set(url.href, dialer);
        this.#named.add(dialer);
        return { gateway: address, ...(await dialer.first) };
      }),
    );
    const allRefused = results.every(({ status }) => status === "refused");
    // An earlier `connect` to the same address gives way, unless this one has failed.
    const spent = allRefused ? started.values() : earlier.filter((dialer) => started.has(dialer.url.href));
    for (const dialer of spent) {
      dialer.stop();
      this.#named.delete(dialer);
    }
    if (!allRefused) return results;
    const reasons = results.map(({ gateway, reason = "no reason given" }) => `${gateway}: ${reason}`);
    throw new Error(`Every gateway refused the service "${this.#links.host.name}": ${reasons.join("; ")}`);
  }

  stop(): void {
    this.#stopped = true;
    for (const dialer of this.#named) dialer.stop();
    for (const cluster of this.#learned.values()) for (const { dialer } of cluster.values()) dialer?.stop();
  }

  #learn({ id, gateways }: GatewayBody<"cluster">, settings: Settings): void {
    if (this.#stopped || gateways.length === 0) return;
    const listed = new Map(gateways.map((gateway) => [gateway.url, gateway.id]));
    const cluster = this.#learned.get(id) ?? new Map<string, Learned>();
    // A gateway that is cut off from Redis lists the others under its own id, as it last saw them.
    const isCutOff = gateways.some((gateway) => gateway.id === id);
    if (!isCutOff) this.#forgetAliases(id, listed);
    for (const [address, { dialer }] of cluster) {
      if (listed.has(address)) continue;
      dialer?.stop();
      cluster.delete(address);
    }
    for (const [address, gatewayId] of listed) {
      const known = cluster.get(address);
      if (known) known.gatewayId = gatewayId;
      // A lone gateway is the one that speaks, and the address that reached it is better than the one that it knows.
      else if (listed.size > 1) cluster.set(address, this.#follow(address, gatewayId, settings));
    }
    if (cluster.size > 0) this.#learned.set(id, cluster);
    else this.#learned.delete(id);
  }

  /** Drops what was learned of this cluster under another id. Nothing would ever take a gateway off that list. */
  #forgetAliases(id: string, listed: ReadonlyMap<string, string>): void {
    for (const [alias, cluster] of this.#learned) {
      if (alias === id || ![...cluster.keys()].some((address) => listed.has(address))) continue;
      for (const { dialer } of cluster.values()) dialer?.stop();
      this.#learned.delete(alias);
    }
  }

  #follow(address: string, gatewayId: string, settings: Settings): Learned {
    const learned: Learned = { gatewayId };
    try {
      const url = linkUrl(address, settings.tls);
      if ([...this.#named].some((dialer) => dialer.url.href === url.href)) return learned;
      const expectedId = () => learned.gatewayId;
      learned.dialer = new Dialer(this.#links, { ...settings, force: false, address, url, expectedId });
    } catch (error) {
      this.#links.host.log.error({ reason: messageOf(error) }, "Cannot dial a gateway at its advertiseUrl");
    }
    return learned;
  }
}
