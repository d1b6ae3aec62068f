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

function faultOf(hub: Hub, service: string, [type, id, body]: ClientNotice): string | undefined {
  if (type === "disconnect_user") return undefined;
  if (type === "push_to_user") return eventFault(hub, body.event);
  if (type === "broadcast") return eventFault(hub, body.event) ?? topicFault(hub, service, body.topic);
  // A channel that has gone is no fault: its client may leave at any time.
  const channel = hub.serviceChannels.get(id);
  if (channel && channel.service !== service) return "the channel is another service's";
  if (type === "presence" && channel?.state === "joined" && !channel.seat?.shown)
    return "the join returned no presence";
  return type === "push" ? eventFault(hub, body.event) : undefined;
}

function carryOut(hub: Hub, [type, id, body]: ClientNotice): void {
  const channel = hub.serviceChannels.get(id);
  switch (type) {
    case "broadcast":
      return hub.topics.broadcast(body.topic, toParcel(body.event, body), body.except);
    case "push_to_user":
      return hub.users.push(body.user_id, toParcel(body.event, body));
    case "disconnect_user":
      return hub.users.disconnect(body);
    case "push":
      return channel?.whenJoined(() => channel.pushParcel(toParcel(body.event, body)));
    case "presence":
      return channel?.whenJoined(() => channel.seat?.update(body));
    case "close":
      return channel?.whenJoined(() => channel.close());
  }
}

/** Carries out what a service sends to clients. Returns why it was dropped, if it was. */
export function deliverNotice(hub: Hub, service: string, notice: ClientNotice): string | undefined {
  const fault = faultOf(hub, service, notice);
  if (fault === undefined) carryOut(hub, notice);
  return fault;
}
