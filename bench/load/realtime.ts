import { setTimeout as sleep } from "node:timers/promises";
import { usageOf, type Deployment } from "../deployment.js";
import { withClients } from "./clients.js";
import { measure, type Cost } from "./window.js";

const TEXT = "x".repeat(64);

/** Endless streams, one to a socket. Each chunk must be the next in its stream. */
export function loadWithStreams(on: Deployment, streams: number, seconds: number): Promise<Cost> {
  let chunks = 0;
  return withClients(on, streams, (clients) => {
    for (const client of clients) {
      let expected = 0;
      client.onResult = (_, chunk) => {
        if (chunk === "init") return;
        const { n, text } = chunk as { n: number; text: string };
        if (n !== expected++ || text !== TEXT) throw new Error("A chunk came out of order");
        chunks++;
      };
      client.call("repeat", 1, TEXT);
    }
    return measure(on, seconds, () => chunks);
  });
}

/** One broadcast at a time: the next is asked for when every socket has the last. The unit is one delivery. */
export function loadWithBroadcasts(on: Deployment, sockets: number, seconds: number): Promise<Cost> {
  let deliveries = 0;
  return withClients(on, sockets, (clients) => {
    const round = () => Math.floor(deliveries / sockets);
    const announce = () => clients[0]?.call("announce", round(), `${round()}${TEXT}`);
    for (const client of clients) {
      client.onBroadcast = (payload) => {
        if ((payload as { text: string }).text !== `${round()}${TEXT}`) throw new Error("A broadcast came out of turn");
        if (++deliveries % sockets === 0) announce();
      };
    }
    announce();
    return measure(on, seconds, () => deliveries);
  });
}

/** How much the gateway's process grows for each joined socket that does nothing, in bytes. */
export async function idleMemory(on: Deployment, sockets: number): Promise<{ rss: number; heap: number }> {
  const settled = async () => {
    await usageOf(on.gateway, "collect");
    await sleep(1000);
    return usageOf(on.gateway, "collect");
  };
  const before = await withClients(on, 100, settled);
  const after = await withClients(on, 100 + sockets, settled);
  return { rss: (after.rssBytes - before.rssBytes) / sockets, heap: (after.heapBytes - before.heapBytes) / sockets };
}
