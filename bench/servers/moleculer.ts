// The peer: Moleculer behind moleculer-io, over its TCP transporter. It validates the argument, and checks no user.
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire, syncBuiltinESMExports } from "node:module";
import { Server, type ListenOptions } from "node:net";
import os from "node:os";
import { serve, type Setup } from "./server.js";

interface Broker {
  createService(schema: object): unknown;
  start(): Promise<void>;
  waitForServices(name: string): Promise<void>;
  call(action: string): Promise<unknown>;
}

/** The transporter has no option for either: it binds every interface, and peers dial the host's name. */
function keepToLoopback(): void {
  os.hostname = () => "127.0.0.1";
  syncBuiltinESMExports();
  const listen = Reflect.get(Server.prototype, "listen") as (options: ListenOptions, done?: () => void) => Server;
  Reflect.set(Server.prototype, "listen", function (this: Server, options: ListenOptions, done?: () => void) {
    return listen.call(this, { ...options, host: "127.0.0.1" }, done);
  });
}

keepToLoopback();
const requirePeer = createRequire(new URL("../../../bench/package.json", import.meta.url));
const { ServiceBroker } = requirePeer("moleculer") as { ServiceBroker: new (options: object) => Broker };

function broker({ role, ports }: Setup): Broker {
  const urls = [`127.0.0.1:${ports[1]}/gateway`, `127.0.0.1:${ports[2]}/service`];
  const options = { udpDiscovery: false, urls, gossipPeriod: 0.5 };
  return new ServiceBroker({
    nodeID: role,
    logger: false,
    requestTimeout: 5000,
    transporter: { type: "TCP", options },
  });
}

async function gateway(setup: Setup): Promise<void> {
  const server = createServer();
  const node = broker(setup);
  node.createService({
    mixins: [requirePeer("moleculer-io")],
    created(this: { server: unknown }) {
      this.server = server;
    },
  });
  node.createService({ name: "gateway", actions: { hasService: () => node.waitForServices("bench") } });
  await node.start();
  await once(server.listen({ port: setup.ports[0] }), "listening");
}

async function service(setup: Setup): Promise<void> {
  const node = broker(setup);
  const echo = { params: { text: "string" }, handler: (ctx: { params: { text: string } }) => ctx.params.text };
  node.createService({ name: "bench", actions: { echo } });
  await node.start();
  await node.waitForServices("gateway");
  await node.call("gateway.hasService");
}

await serve({ gateway, service });
