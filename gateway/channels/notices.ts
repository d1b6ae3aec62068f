import { isPhoenixEvent, matchesTopic } from "../../protocol/topics.js";
import type { Notice } from "../registry/node-session.js";
import { toParcel } from "./bus-message.js";
import type { Hub } from "./hub.js";

type ClientNotice = Exclude<Notice, { 0: "invalidate" }>;

/** A service must not be able to pass for the gateway: to forge a Response, or a reply. */
function eventFault({ config: { socket } }: Hub, event: string): string | undefined {
  const reserved = isPhoenixEvent(event) || socket.events.includes(event) || event === socket.resultEvent;
  return reserved ? `the event "${event}" is reserved` : undefined;
}

function topicFault({ config, registry }: Hub, service: string, topic: string): string | undefined {
  if (registry.channelFor(topic)?.service === service) return undefined;
  if (config.socket.topics.some((pattern) => matchesTopic(pattern, topic))) return undefined;
  return `the topic "${topic}" is neither one of this service's nor one of socket.topics`;
}

/** Carries out what a service sends to clients. Returns why it was dropped, if it was. */
export function deliverNotice(hub: Hub, service: string, notice: ClientNotice): string | undefined {
  const [type, id, body] = notice;
  if (type === "disconnect_user") return void hub.users.disconnect(body);
  if (type === "broadcast" || type === "push_to_user" || type === "push") {
    const fault =
      eventFault(hub, body.event) ?? (type === "broadcast" ? topicFault(hub, service, body.topic) : undefined);
    if (fault !== undefined) return fault;
  }
  if (type === "broadcast") return void hub.topics.broadcast(body.topic, toParcel(body.event, body), body.except);
  if (type === "push_to_user") return void hub.users.push(body.user_id, toParcel(body.event, body));

  // A channel that has gone is no fault: its client may leave at any time.
  const channel = hub.serviceChannels.get(id);
  if (!channel) return undefined;
  if (channel.service !== service) return "the channel is another service's";
  let fault: string | undefined;
  channel.whenJoined(() => {
    if (type === "push") channel.pushParcel(toParcel(body.event, body));
    else if (type === "close") channel.close();
    else if (!channel.updatePresence(body)) fault = "the channel's join returned no presence";
  });
  return fault;
}
