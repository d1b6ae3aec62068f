import { randomBytes } from "node:crypto";
import { hostname } from "node:os";

/** Names one life of one gateway: after a restart it must not be taken for the owner of what it held before. */
export function newGatewayId(): string {
  return `${hostname()}-${randomBytes(5).toString("hex")}`;
}
