import { isUtf8 } from "node:buffer";

const LF = 0x0a;
const CR = 0x0d;
const OPENS_JSON = new Set(Buffer.from("[{"));
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
/** A frame that comes a byte at a time would otherwise cost a hundred bytes of heap for each. */
const MAX_PARTS = 1024;

/** A text frame, a binary one, or what is wrong. Nothing follows a fault. */
export type PollFrame = string | Buffer | { fault: "malformed" | "tooLarge" };

function toFrame(bytes: Buffer, isLine: boolean, maxBytes: number): PollFrame {
  if (isLine && !OPENS_JSON.has(bytes.readUInt8(0))) {
    const text = bytes.toString("latin1");
    if (!BASE64.test(text)) return { fault: "malformed" };
    return Buffer.byteLength(text, "base64") > maxBytes ? { fault: "tooLarge" } : Buffer.from(text, "base64");
  }
  if (bytes.length > maxBytes) return { fault: "tooLarge" };
  return isUtf8(bytes) ? bytes.toString() : { fault: "malformed" };
}

/** Gives null for a piece that grows past `maxLength`. Its reader stops there. */
async function* split(body: AsyncIterable<Buffer>, byLine: boolean, maxLength: number): AsyncGenerator<Buffer | null> {
  let parts: Buffer[] = [];
  let length = 0;
  for await (let chunk of body) {
    for (let end; byLine && (end = chunk.indexOf(LF)) >= 0; chunk = chunk.subarray(end + 1)) {
      if (length + end > maxLength) yield null;
      else if (length + end > 0) yield Buffer.concat([...parts, chunk.subarray(0, end)]);
      parts = [];
      length = 0;
    }
    if (parts.push(chunk) > MAX_PARTS) parts = [Buffer.concat(parts)];
    if ((length += chunk.length) > maxLength) break;
  }
  yield length > maxLength ? null : Buffer.concat(parts);
}

/**
 * The frames of a POST: one to a line, or without `byLine` the whole body. They are read as they come, so a batch may
 * be of any length while only one frame is held.
 */
export async function* readPollBody(
  body: AsyncIterable<Buffer>,
  byLine: boolean,
  maxBytes: number,
): AsyncGenerator<PollFrame> {
  // Room for base64, and for a CR.
  for await (const piece of split(body, byLine, Math.ceil(maxBytes / 3) * 4 + 1)) {
    const bytes = piece?.at(-1) === CR ? piece.subarray(0, -1) : piece;
    if (bytes?.length === 0) continue;
    const frame: PollFrame = bytes ? toFrame(bytes, byLine, maxBytes) : { fault: "tooLarge" };
    yield frame;
    if (typeof frame === "object" && "fault" in frame) return;
  }
}
