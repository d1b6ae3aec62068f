import type { Channel } from "phoenix";
import type { GatewayOptions } from "phxgate";
import type { ChannelDefinition } from "phxgate/service";
import { startGateway, startService } from "../support/gateway.js";
import { join, openSocket, replyTo, type ClientOptions, type Reply } from "../support/phoenix.js";

/** A gateway, and a service `chat` that has this channel on `room:*`. Every channel also has the event `echo`. */
export async function startRooms(definition: ChannelDefinition = {}, options: GatewayOptions = {}) {
  const gateway = await startGateway(options);
  const events = { echo: (payload: unknown) => payload, ...definition.events };
  const service = await startService(gateway, { name: "chat", channels: { "room:*": { ...definition, events } } });
  /** A new stock client that has joined `room:1`. */
  const enter = (client: ClientOptions = {}, params?: object) =>
    join(openSocket(gateway.url, client), "room:1", params);
  return { ...gateway, service, enter };
}

export function ask(channel: Channel, event: string, payload: unknown = {}): Promise<Reply> {
  return replyTo(channel.push(event, payload as object));
}

/** A round trip to the node, which brings in all that it sent this client before. */
export async function catchUp(...channels: Channel[]): Promise<void> {
  await Promise.all(channels.map((channel) => ask(channel, "echo")));
}

/** The answer to one try at joining. The stock client would go on trying. */
export async function tryJoin(url: string, topic: string, client: ClientOptions = {}, params = {}): Promise<Reply> {
  const channel = openSocket(url, client).channel(topic, params);
  const reply = await replyTo(channel.join());
  channel.leave();
  return reply;
}
