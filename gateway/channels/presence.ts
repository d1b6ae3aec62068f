import { randomBytes } from "node:crypto";
import type { JsonObject } from "../../protocol/json.js";
import type { PresenceTable, Store } from "../store/store.js";
import type { Channel } from "./channel.js";
import { PresenceRoom, type RoomKind } from "./presence-room.js";
import type { Topics } from "./topics.js";

/** One channel's place in its topic's presence. It sees the others, whether or not it shows itself. */
export class Seat {
  readonly #channel: Channel;
  readonly #room: PresenceRoom;
  readonly #rooms: PresenceRooms;
  #shown: { id: string; key: string; ref: string } | undefined;
  #left = false;

  constructor(channel: Channel, room: PresenceRoom, rooms: PresenceRooms) {
    this.#channel = channel;
    this.#room = room;
    this.#rooms = rooms;
  }

  /** Resolves when those who are there already are known. */
  get ready(): Promise<void> {
    return this.#room.watch.ready;
  }

  get shown(): boolean {
    return this.#shown !== undefined;
  }

  /** The channel has joined. */
  take(presence: { key: string; meta?: JsonObject } | undefined): void {
    if (this.#left) return;
    this.#room.welcome(this.#channel);
    if (presence) this.#show(presence.key, presence.meta ?? {});
  }

  update(meta: JsonObject): void {
    if (this.#shown) this.#show(this.#shown.key, meta);
  }

  leave(): void {
    if (this.#left) return;
    this.#left = true;
    this.#room.forget(this.#channel);
    if (this.#shown) this.#rooms.table.remove(this.#channel.topic, this.#shown.id);
    this.#shown = undefined;
    this.#rooms.vacate(this.#channel.topic, this.#room);
  }

  #show(key: string, meta: JsonObject): void {
    const ref = this.#rooms.nextRef();
    const text = JSON.stringify({ ...meta, phx_ref: ref, phx_ref_prev: this.#shown?.ref });
    this.#shown = { id: this.#shown?.id ?? ref, key, ref };
    this.#rooms.table.put(this.#channel.topic, this.#shown.id, { key, meta: text });
  }
}

/** The rooms of the service topics that have clients on this gateway. */
export class PresenceRooms {
  readonly table: PresenceTable;
  readonly #topics: Topics;
  readonly #rooms = new Map<string, PresenceRoom>();
  /** By topic pattern. */
  readonly #kinds = new Map<string, RoomKind>();
  /** Refs reach clients, so they are not made from the gateway's id, which names its host. */
  readonly #refPrefix = randomBytes(6).toString("base64url");
  #lastRef = 0;

  constructor(store: Store, topics: Topics) {
    this.table = store.presence;
    this.#topics = topics;
  }

  seat(channel: Channel, pattern: string): Seat {
    const kind = this.#kinds.get(pattern) ?? { hasPresence: false };
    const room = this.#rooms.get(channel.topic) ?? new PresenceRoom(channel.topic, kind, this.table, this.#topics);
    this.#kinds.set(pattern, kind);
    this.#rooms.set(channel.topic, room);
    room.seats++;
    return new Seat(channel, room, this);
  }

  vacate(topic: string, room: PresenceRoom): void {
    if (--room.seats > 0) return;
    room.close();
    this.#rooms.delete(topic);
  }

  nextRef(): string {
    return this.#refPrefix + (++this.#lastRef).toString(36);
  }
}
