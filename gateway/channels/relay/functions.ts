import type { ArgTypes } from "../../../protocol/args/arg-types.js";
import { digest } from "../../../protocol/digest.js";
import { defaultFunConfig, functionKey, type FunConfig } from "../../../protocol/fun-config.js";
import type { Declaration, DeclaredFunction } from "../../registry/declaration.js";

const GROUP = { group_id: { type: "string", maxBytes: 255 } } as const;
const MEMBER = { ...GROUP, user_id: "string" } as const;

const FUNCTIONS = {
  create_group: [{ ...GROUP, group_type: "string" }, "Creates a public, private or strict_private group, as its admin"],
  join_group: [GROUP, "Joins a group, or asks to, and has its messages sent to this channel"],
  leave_group: [GROUP, "Ends the caller's membership of a group"],
  group_info: [GROUP, "Gives a group's type and members"],
  delete_group: [GROUP, "Ends a group, for its admin"],
  accept_member: [MEMBER, "Makes a pending member active"],
  mute_member: [MEMBER, "Stops a member of a strict_private group from sending"],
  unmute_member: [MEMBER, "Lets a muted member send again"],
  relay_msg: [{ ...GROUP, message: "any" }, "Sends a message to a group's active and muted members"],
} satisfies Record<string, [ArgTypes, description: string]>;

export type RelayFunction = keyof typeof FUNCTIONS;

/** The arguments of them all. Each function has those that it declares. */
export interface RelayArgs {
  readonly group_id: string;
  readonly group_type: string;
  readonly user_id: string;
  readonly message: unknown;
}

/** What the relay declares, as a service's node would. */
export function relayDeclaration(): Declaration {
  const functions = new Map<string, DeclaredFunction>();
  for (const [requestType, [argTypes, description]] of Object.entries(FUNCTIONS)) {
    const config: FunConfig = {
      ...defaultFunConfig("sync"),
      ...{ requestType, argTypes, description },
      checkPermission: "any_authenticated",
      // A call waits only for the store, which has deadlines of its own.
      timeoutMs: Infinity,
    };
    const fingerprint = digest(JSON.stringify(config));
    functions.set(functionKey(requestType, null), { config, fingerprint, digest: null, validator: undefined });
  }
  const fingerprint = digest(JSON.stringify(FUNCTIONS));
  return { configVersion: "built-in", fingerprint, functions, channels: new Map(), rejections: [] };
}
