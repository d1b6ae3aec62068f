import type { IncomingMessage } from "node:http";
import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { FrameReader } from "../../gateway/transports/frame-reader.js";
import { SEEDED, texts } from "./arbitraries.js";

const MAX_BYTES = 70_000;
const HANDSHAKE = {
  method: "GET",
  headers: { upgrade: "websocket", "sec-websocket-version": "13", "sec-websocket-key": `${"A".repeat(22)}==` },
} as unknown as IncomingMessage;

function frame(first: number, data: Buffer, key: Uint8Array | null): Buffer {
  const { length } = data;
  const extra = length < 126 ? 0 : length < 0x10000 ? 2 : 8;
  const head = Buffer.alloc(2 + extra);
  head[0] = first;
  head[1] = (key ? 0x80 : 0) | (extra === 0 ? length : extra === 2 ? 126 : 127);
  if (extra > 0) head.writeUIntBE(length, head.length - Math.min(extra, 6), Math.min(extra, 6));
  return Buffer.concat(key ? [head, key, data.map((byte, at) => byte ^ (key[at % 4] ?? 0))] : [head, data]);
}

const keys = fc.uint8Array({ minLength: 4, maxLength: 4 });
const sized = (...lengths: number[]) => fc.constantFrom(...lengths).map((length) => Buffer.alloc(length, "x"));
const text = texts.map((value) => Buffer.from(value));
const frames = (first: number, data: fc.Arbitrary<Buffer>, key: fc.Arbitrary<Uint8Array | null> = keys) =>
  fc.tuple(data, key).map(([bytes, mask]) => frame(first, bytes, mask));
const inOrder = (...parts: fc.Arbitrary<Buffer>[]) => fc.tuple(...parts).map((bytes) => Buffer.concat(bytes));

const whole = frames(0x81, fc.oneof({ weight: 6, arbitrary: text }, sized(0, 125, 126, 65_535, 65_536, MAX_BYTES)));
const ping = frames(0x89, sized(0, 5));
const sound = fc.oneof(
  { weight: 5, arbitrary: whole },
  ping,
  // Its data looks like a frame of its own.
  frames(0x82, frames(0x81, text), fc.constant(new Uint8Array(4))),
  inOrder(frames(0x01, text), ping, frames(0x00, text), frames(0x80, text)),
);
const ending = fc.oneof(
  frames(0x88, sized(0)),
  frames(0x81, fc.constant(Buffer.of(0x61, 0xc3, 0x28))),
  frames(0x81, sized(MAX_BYTES + 1)),
  frames(0x81, text, fc.constant(null)),
  frames(0xc1, text),
  // A message that is never finished.
  inOrder(frames(0x01, text), ping),
  fc.uint8Array({ maxLength: 20 }).map((bytes) => Buffer.from(bytes)),
);

/** Each piece of the traffic arrives cut at these places, and reading may be paused or resumed before it. */
const pieces = fc.array(
  fc.record({
    bytes: fc.oneof({ weight: 12, arbitrary: sound }, { weight: 3, arbitrary: inOrder(sound, sound) }, ending),
    cuts: fc.array(fc.nat(20), { maxLength: 2 }),
    before: fc.constantFrom("nothing", "nothing", "turn", "turn", "pause", "resume"),
  }),
  { maxLength: 16, size: "max" },
);

type Pieces = typeof pieces extends fc.Arbitrary<infer Value> ? Value : never;

async function hear(traffic: Pieces, onTaken?: () => void): Promise<string[]> {
  const heard: string[] = [];
  const connection = new Duplex({ read: () => undefined, write: (_chunk, _encoding, done) => done() });
  const server = new WebSocketServer({ noServer: true, maxPayload: MAX_BYTES });
  const ws = await new Promise<WebSocket>((resolve) =>
    server.handleUpgrade(HANDSHAKE, connection, Buffer.of(), resolve),
  );
  ws.on("message", (data: Buffer, isBinary) => heard.push(data.toString(isBinary ? "hex" : "utf8")));
  ws.on("ping", () => heard.push("a ping")).on("error", (error) => heard.push(error.message));
  const owner = {
    get writable() {
      return ws.readyState === WebSocket.OPEN;
    },
    receiveText(value: string) {
      heard.push(value);
      onTaken?.();
    },
  };
  if (onTaken) FrameReader.install(connection, owner, MAX_BYTES);

  for (const { bytes, cuts, before } of traffic) {
    await { nothing: () => undefined, turn: nextTurn, pause: () => ws.pause(), resume: () => ws.resume() }[before]();
    const places = [0, ...cuts.toSorted((a, b) => a - b), bytes.length];
    const parts = places.slice(1).map((end, index) => Buffer.from(bytes.subarray(places[index], end)));
    for (const part of parts) if (part.length > 0) connection.push(part);
  }
  ws.resume();
  do await nextTurn();
  while (connection.readableLength > 0);
  ws.terminate();
  return heard;
}

test("a socket hears the same with the reader before ws as with ws alone, however frames are cut", async () => {
  let taken = 0;
  const property = fc.asyncProperty(pieces, async (traffic) => {
    expect(await hear(traffic, () => taken++)).toEqual(await hear(traffic));
  });
  await fc.assert(property, { ...SEEDED, numRuns: 400 });
  expect(taken).toBeGreaterThan(100);
});
