import { lookup } from "node:dns/promises";
import { linkUrl } from "../../protocol/link/address.js";
import type { PulledService } from "../config/options.js";

const DNS_PREFIX = "dns+";

export interface PullTarget {
  readonly url: URL;
  /** The name that its certificate must have, when `url` holds an address that the name resolved to. */
  readonly serverName?: string;
}

async function expand(address: string, tls: unknown): Promise<PullTarget[]> {
  if (!address.startsWith(DNS_PREFIX)) return [{ url: linkUrl(address, tls) }];
  const named = linkUrl(address.slice(DNS_PREFIX.length), tls);
  const found = await lookup(named.hostname, { all: true });
  return found.map(({ address: ip, family }) => {
    const url = new URL(named);
    url.hostname = family === 6 ? `[${ip}]` : ip;
    return { url, serverName: named.hostname };
  });
}

/** Where a service's nodes are now, by URL. With any `faults`, the list may lack some. */
export async function findTargets({ nodes, tls }: PulledService) {
  const addresses = typeof nodes === "function" ? await nodes() : nodes;
  const results = await Promise.allSettled(addresses.map((address) => expand(address, tls)));
  const found = results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
  const faults = results.flatMap((result) => (result.status === "rejected" ? [result.reason as unknown] : []));
  return { targets: new Map(found.map((target) => [target.url.href, target])), faults };
}
