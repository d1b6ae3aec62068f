import { EventEmitter } from "node:events";
import type { Wire } from "../../protocol/link/link.js";

class MemoryWire extends EventEmitter implements Wire {
  bufferedAmount = 0;
  peer: MemoryWire = this;
  #open = true;

  send(text: string): void {
    if (!this.#open) return;
    this.bufferedAmount += text.length;
    // As on a socket, the other end never runs inside a send.
    queueMicrotask(() => {
      this.bufferedAmount -= text.length;
      this.peer.emit("message", text);
    });
  }

  close(code: number, reason: string): void {
    if (!this.#open) return;
    for (const end of [this, this.peer]) {
      end.#open = false;
      queueMicrotask(() => end.emit("close", code, reason));
    }
  }

  terminate(): void {
    this.close(1006, "");
  }
}

/** Both ends of a link within one process. A mounted service thus behaves exactly as it would on a node. */
export function memoryWires(): [Wire, Wire] {
  const [one, other] = [new MemoryWire(), new MemoryWire()];
  one.peer = other;
  other.peer = one;
  return [one, other];
}
