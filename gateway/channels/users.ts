import type { Bus } from "../store/store.js";
import { decodeBusMessage, encodeBusMessage, type Parcel } from "./bus-message.js";
import { ServiceChannel } from "./service-channel.js";
import type { Socket } from "./socket.js";
import { Close } from "./transport.js";

/** One for all users: a subscription for each would cost a trip to Redis at every connect. */
const BUS_CHANNEL = "users";

interface Header {
  user: string;
  action: "push" | "disconnect";
}

/** Finds a user's sockets, on every gateway. */
export class Users {
  readonly #sockets = new Map<string, Set<Socket>>();
  readonly #bus: Bus;

  constructor(bus: Bus) {
    this.#bus = bus;
    bus.subscribe(BUS_CHANNEL, (message) => {
      const { user, action, ...parcel } = decodeBusMessage<Header>(message);
      for (const socket of this.#sockets.get(user) ?? []) {
        if (action === "push") pushToApiChannels(socket, parcel);
        else socket.close(Close.disconnected);
      }
    });
  }

  add(socket: Socket): void {
    const { userId } = socket.principal.identity;
    if (userId !== null) this.#sockets.set(userId, (this.#sockets.get(userId) ?? new Set<Socket>()).add(socket));
  }

  remove(socket: Socket): void {
    const { userId } = socket.principal.identity;
    const sockets = userId === null ? undefined : this.#sockets.get(userId);
    if (userId !== null && sockets?.delete(socket) && sockets.size === 0) this.#sockets.delete(userId);
  }

  push(user: string, parcel: Parcel): void {
    this.#publish({ user, action: "push" }, parcel);
  }

  disconnect(user: string): void {
    this.#publish({ user, action: "disconnect" }, { event: "", binary: false, data: "" });
  }

  #publish(header: Header, parcel: Parcel): void {
    this.#bus.publish(BUS_CHANNEL, encodeBusMessage(header, parcel));
  }
}

function pushToApiChannels(socket: Socket, parcel: Parcel): void {
  for (const channel of socket.channels.values()) if (!(channel instanceof ServiceChannel)) channel.pushParcel(parcel);
}
