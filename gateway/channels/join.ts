import { failures, type Failure } from "../../protocol/errors.js";
import type { Frame } from "../../protocol/frames.js";
import type { JsonText } from "../../protocol/json.js";
import { MAX_LABEL_LENGTH } from "../../protocol/request.js";
import { matchesTopic } from "../../protocol/topics.js";
import { Channel } from "./channel.js";
import { because, failureReply, UNMATCHED_TOPIC } from "./replies.js";
import { ServiceChannel } from "./service-channel.js";
import type { Socket } from "./socket.js";

/** A channel keeps its topic and join ref for as long as it lives, so they must be small. */
const isSmall = (label: unknown) => String(label).length <= MAX_LABEL_LENGTH;

/** Makes the channel that a `phx_join` asks for, or says why not. */
export function join(socket: Socket, frame: Frame, source: JsonText, refusal: Failure | undefined): void {
  const { config, registry, traffic } = socket.hub;
  const { topic } = frame;
  const refuse = (response: JsonText) => socket.reply(frame.joinRef ?? frame.ref, frame, "error", response);
  if (socket.refusal !== undefined) return refuse(because(socket.refusal));
  if (refusal) return refuse(failureReply(refusal));
  if (traffic.closing) return refuse(failureReply(failures.unavailable));

  const carriesCalls = (name: string) => config.socket.topics.some((pattern) => matchesTopic(pattern, name));
  const entry = typeof topic === "string" ? registry.channelFor(topic) : undefined;
  if (typeof topic !== "string" || !(entry ?? carriesCalls(topic))) {
    return socket.reply(null, frame, "error", UNMATCHED_TOPIC);
  }
  if (![topic, frame.joinRef, frame.ref].every(isSmall)) {
    return refuse(because(`a topic or ref may have at most ${MAX_LABEL_LENGTH} characters`));
  }
  const previous = socket.channels.get(topic);
  if (!previous && socket.channels.size >= config.limits.maxChannelsPerSocket) {
    return refuse(because("too many channels joined"));
  }
  const channel = entry ? new ServiceChannel(socket, topic, frame, entry) : new Channel(socket, topic, frame);
  channel.join(frame, source, previous);
}
