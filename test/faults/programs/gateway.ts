import { createGateway, type GatewayOptions } from "phxgate";
import { answerParent } from "./vitals.js";

export interface GatewayState {
  /** Ids of the linked nodes. */
  nodes: string[];
  /** Why each node went that has gone. */
  departures: string[];
  pendingCalls: number;
}

const state: GatewayState = { nodes: [], departures: [], pendingCalls: 0 };
answerParent(() => state);

const gateway = createGateway({
  listen: { port: 0 },
  control: { port: 0 },
  auth: { authenticate: ({ params }) => (params.user_id === undefined ? null : { userId: params.user_id }) },
  logLevel: "error",
  ...(JSON.parse(process.argv[2] ?? "{}") as GatewayOptions),
})
  .on("request:start", () => state.pendingCalls++)
  .on("request:stop", () => state.pendingCalls--)
  .on("node:up", ({ node }) => state.nodes.push(node))
  .on("node:down", ({ node, reason }) => {
    state.nodes.splice(state.nodes.indexOf(node), 1);
    state.departures.push(reason);
  });

const { url, controlUrl } = await gateway.start();
process.once("SIGTERM", () => void gateway.close().then(() => process.exit()));
console.log(`ready ${url} ${controlUrl}`);
