import { createService, fn } from "phxgate/service";
import { pino } from "pino";
import { answerParent } from "./vitals.js";

export interface NodeState {
  /** The request id of each call that it has started. */
  started: unknown[];
}

const { nodeId, gateway } = JSON.parse(process.argv[2] ?? "") as { nodeId: string; gateway: string };
const state: NodeState = { started: [] };
answerParent(() => state);

const whoami = fn({
  chooseNodeMode: "round_robin",
  timeoutMs: 1000,
  handler(_, { requestId }) {
    state.started.push(requestId);
    return nodeId;
  },
});
const service = createService({ name: "shop", nodeId, functions: { whoami }, logger: pino({ level: "silent" }) });
await service.connect({ gateways: [gateway] });
console.log("ready");
