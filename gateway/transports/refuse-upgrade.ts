import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";

/** Answers a request to upgrade with a status and no body, and ends its connection. */
export function refuseUpgrade(connection: Duplex, status: number): void {
  const response = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`;
  connection.on("error", () => connection.destroy());
  connection.end(response, () => connection.destroy());
}
