import { Socket } from "node:net";
import type { Duplex } from "node:stream";

/** A client that takes nothing for this long has stopped reading. */
const STALL_MS = 2000;

/** Resolves when all that has been written has left, the connection has ended, or its client has stopped reading. */
export function untilTaken(connection: Duplex): Promise<void> {
  return new Promise((resolve) => {
    if (!(connection instanceof Socket) || !connection.writable || connection.writableLength === 0) return resolve();
    // Node starts this timer anew while a write is under way and gets on.
    connection.setTimeout(STALL_MS, resolve);
    connection.write("", () => resolve());
  });
}
