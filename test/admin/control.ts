import type { GatewayOptions } from "phxgate";
import type { TestGateway } from "../support/gateway.js";

export type * from "../../gateway/admin/portable/wire.js";

/** Thresholds that a busy machine cannot trip. */
export const CALM: NonNullable<GatewayOptions["health"]> = {
  intervalMs: 50,
  maxRoundTripMs: 1e6,
  maxEventLoopLagMs: 1e6,
};

/** Asks a control port that has no tokens. A string goes as it is. */
export async function send({ controlUrl }: Pick<TestGateway, "controlUrl">, route: string, body?: object | string) {
  const [method, path = ""] = route.split(" ");
  const response = await fetch(controlUrl + path, {
    method,
    body: typeof body === "object" ? JSON.stringify(body) : body,
  });
  return { status: response.status, body: (await response.json()) as Record<string, unknown> };
}

/** Calls a function of `shop` with no socket, and gives `ok` or the failure's code. */
export async function codeOf(
  { gateway }: TestGateway,
  type: string,
  more: object = {},
  userId = "ann",
): Promise<string> {
  const { code = "ok" } = await gateway.execute(
    { service: "shop", request_type: type, request_id: "r", ...more },
    { userId },
  );
  return code;
}
