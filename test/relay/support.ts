import type { GatewayOptions, Response } from "phxgate";
import { startGateway, type TestGateway } from "../support/gateway.js";
import { connect, type Caller, type ClientOptions } from "../support/phoenix.js";

export const GROUP_TYPES = ["public", "private", "strict_private"] as const;

export interface Relayed {
  group_id: string;
  from_user_id: string;
  message: unknown;
  timestamp: string;
}

export function startRelay(options: GatewayOptions = {}): Promise<TestGateway> {
  return startGateway({ relay: { service: "relay" }, ...options });
}

/** One tab of a signed-in user. Its calls are about the group `g`, unless they name another. */
export class Tab {
  constructor(readonly client: Caller) {}

  call(requestType: string, args: object = {}): Promise<Response> {
    return this.client.call(requestType, { group_id: "g", ...args }, { service: "relay" });
  }

  /** The `status` of a result, or the code of a failure. */
  async status(requestType: string, args: object = {}): Promise<string | undefined> {
    const { code, result } = await this.call(requestType, args);
    return code ?? (result as { status?: string }).status;
  }

  say(message: unknown): Promise<string | undefined> {
    return this.status("relay_msg", { message });
  }

  /** The messages that have come. */
  get messages(): unknown[] {
    return this.client.responses.filter(({ relay }) => relay).map(({ result }) => (result as Relayed).message);
  }

  /** All that its gateway has sent it up to now: a round trip brings in what was on its way. */
  async heard(): Promise<unknown[]> {
    await this.client.cancel("nothing");
    return this.messages;
  }
}

export async function openTab(gateway: { url: string }, userId: string, options: ClientOptions = {}): Promise<Tab> {
  return new Tab(await connect(gateway, { params: { user_id: userId }, ...options }));
}

/** The group `g`, with its admin, an active member, one who has just joined, and a user who never did. */
export async function startGroup(type: (typeof GROUP_TYPES)[number], options: GatewayOptions = {}) {
  const gateway = await startRelay(options);
  const tab = (userId: string) => openTab(gateway, userId);
  const [admin, member, joiner, outsider] = await Promise.all([
    tab("admin"),
    tab("member"),
    tab("joiner"),
    tab("outsider"),
  ]);
  await admin.call("create_group", { group_type: type });
  await member.call("join_group");
  if (type !== "public") await admin.call("accept_member", { user_id: "member" });
  await joiner.call("join_group");
  return { gateway, tab, admin, member, joiner, outsider };
}
