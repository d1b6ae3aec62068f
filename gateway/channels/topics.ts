import { BinaryKind, encodeBinary } from "../../protocol/binary-frames.js";
import type { Serializer } from "../../protocol/frames.js";
import type { Store, Watch } from "../store/store.js";
import type { Stats } from "../telemetry/stats.js";
import { decodeBusMessage, encodeBusMessage, type Parcel } from "./bus-message.js";
import type { Channel } from "./channel.js";
import type { SharedFrame } from "./transport.js";

interface Topic {
  readonly channels: Set<Channel>;
  readonly watch: Watch;
  /** Until the bus is sure to bring this topic's broadcasts. */
  subscribing: Promise<void> | undefined;
}

interface Header {
  /** The gateway and the channel of a sender that is not to hear itself. */
  except?: [gateway: string, channel: number];
}

const busChannel = (topic: string) => `topic:${topic}`;

/** Who on this gateway has joined what. It listens on the bus only for those topics. */
export class Topics {
  readonly #topics = new Map<string, Topic>();
  readonly #store: Store;
  readonly #stats: Stats;

  constructor(store: Store, stats: Stats) {
    this.#store = store;
    this.#stats = stats;
  }

  /** Returns a promise while the topic's subscription is not yet in place. */
  add(channel: Channel): Promise<void> | undefined {
    const topic = this.#topics.get(channel.topic) ?? this.#subscribe(channel.topic);
    topic.channels.add(channel);
    return topic.subscribing;
  }

  remove(channel: Channel): void {
    const topic = this.#topics.get(channel.topic);
    if (!topic?.channels.delete(channel) || topic.channels.size > 0) return;
    topic.watch.stop();
    this.#topics.delete(channel.topic);
  }

  /** To the topic's channels on every gateway. `except` is the id of one on this gateway. */
  broadcast(topic: string, parcel: Parcel, except: number | undefined): void {
    const header: Header = except === undefined ? {} : { except: [this.#store.cluster.gatewayId, except] };
    this.#stats.broadcasts++;
    this.#store.bus.publish(busChannel(topic), encodeBusMessage(header, parcel));
  }

  /** To the topic's channels on this gateway. Each serializer encodes the frame once, for all of its clients. */
  deliver(topic: string, parcel: Parcel, except?: number): void {
    const frames = new Map<Serializer, SharedFrame | undefined>();
    for (const { id, state, socket } of this.#topics.get(topic)?.channels ?? []) {
      if (state !== "joined" || id === except) continue;
      const { serializer } = socket;
      if (!frames.has(serializer)) frames.set(serializer, encode(serializer, topic, parcel));
      const frame = frames.get(serializer);
      if (frame && (!parcel.binary || socket.carriesBinary)) socket.transport.sendShared(frame);
      else this.#stats.skippedBinary++;
    }
  }

  #subscribe(name: string): Topic {
    const watch = this.#store.bus.subscribe(busChannel(name), (message) => {
      const { except, ...parcel } = decodeBusMessage<Header>(message);
      this.deliver(name, parcel, except?.[0] === this.#store.cluster.gatewayId ? except[1] : undefined);
    });
    const topic: Topic = { channels: new Set(), watch, subscribing: undefined };
    if (this.#store.cluster.redis !== "none")
      topic.subscribing = watch.ready.then(() => (topic.subscribing = undefined));
    this.#topics.set(name, topic);
    return topic;
  }
}

function encode(serializer: Serializer, topic: string, { event, binary, data }: Parcel): SharedFrame | undefined {
  if (!binary) return { data: serializer.encode("null", "null", JSON.stringify(topic), JSON.stringify(event), data) };
  const bytes =
    serializer.carriesBinary && encodeBinary(BinaryKind.broadcast, [topic, event], Buffer.from(data, "base64"));
  return bytes ? { data: bytes } : undefined;
}
