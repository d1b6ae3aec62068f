import { fn } from "phxgate/service";
import type { TestGateway } from "../support/gateway.js";

/** The functions of a node that answers `who` with a name. */
export const answering = (name: string) => ({ who: fn({ handler: () => name }) });

/** The result of a call to the service `shop`, or its failure's code. */
export async function outcome({ gateway }: TestGateway, requestType = "who"): Promise<unknown> {
  const { result, code } = await gateway.execute({ service: "shop", request_type: requestType, request_id: "r" });
  return code ?? result;
}

/** The ids of the nodes that a gateway lists. */
export async function nodeIds({ admin }: TestGateway): Promise<string[]> {
  const { services } = await admin<{ services: { nodes: { id: string }[] }[] }>("/admin/cache_status");
  return services.flatMap(({ nodes }) => nodes.map(({ id }) => id)).sort();
}
