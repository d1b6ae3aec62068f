import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";

export interface Balancer {
  readonly url: string;
  /** Where requests go from now on. */
  target: string;
  /** Where the next POST alone goes. */
  nextPostTo?: string;
}

/** An HTTP balancer with no affinity: it moves a client between gateways without closing its connection. */
export async function startBalancer(target: string): Promise<Balancer> {
  const server = createServer((request, response) => {
    const { method, headers, url = "" } = request;
    const astray = method === "POST" ? balancer.nextPostTo : undefined;
    if (astray) balancer.nextPostTo = undefined;
    const upstream = forward((astray ?? balancer.target) + url, { method, headers, agent: false }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    request.pipe(upstream).on("error", () => response.destroy());
    response.on("close", () => upstream.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const balancer: Balancer = { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, target };
  return balancer;
}
