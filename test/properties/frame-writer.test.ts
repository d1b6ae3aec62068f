import { Duplex, type Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as ws from "ws";
import { FrameWriter, toWireFrame, WriteTurn } from "../../gateway/transports/frame-writer.js";
import { SEEDED, texts } from "./arbitraries.js";

const { Receiver } = ws as unknown as { Receiver: new () => Writable };

/** Around each size at which the header, or the way of writing, changes. */
const lengths = fc
  .tuple(fc.constantFrom(2, 126, 16_384, 65_536), fc.integer({ min: -2, max: 2 }))
  .map(([a, b]) => a + b);
const messages = fc.oneof(
  texts,
  fc.tuple(fc.constantFrom("", "é", "😀", "\ud800"), lengths).map(([start, length]) => {
    return start + "x".repeat(Math.max(length - Buffer.byteLength(start), 0));
  }),
  fc.tuple(lengths, fc.nat(255)).map(([length, byte]) => Buffer.alloc(length, byte)),
);
const steps = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: messages.map((message) => ({ message })) },
    { weight: 2, arbitrary: fc.constantFrom("turn", "stall", "flow") },
  ),
  { maxLength: 25, size: "max" },
);

/** A connection that `ws` reads, and that can back up. */
function connectionTo(receiver: Writable) {
  let stalled = false;
  let waiting: (() => void) | undefined;
  const connection = new Duplex({
    decodeStrings: false,
    read: () => undefined,
    write(chunk: string | Buffer, encoding, done) {
      const deliver = () => {
        receiver.write(typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk);
        done();
      };
      if (stalled) waiting = deliver;
      else deliver();
    },
  });
  const flow = () => {
    const deliver = waiting;
    [stalled, waiting] = [false, undefined];
    deliver?.();
  };
  return { connection, flow, stall: () => void (stalled = true) };
}

test("ws reads each frame whole and in order, however turns and stalls fall between them", async () => {
  const summary = (data: Buffer, isBinary: boolean) => `${String(isBinary)} ${data.toString("base64")}`;
  const property = fc.asyncProperty(steps, async (script) => {
    const [sent, received]: [string[], string[]] = [[], []];
    const receiver = new Receiver()
      .on("message", (data: Buffer, isBinary: boolean) => received.push(summary(data, isBinary)))
      .on("error", (error) => received.push(error.message));
    const { connection, stall, flow } = connectionTo(receiver);
    let reported = 0;
    const owner = { writable: true, bufferChanged: () => void (reported = writer.buffered) };
    const writer: FrameWriter = new FrameWriter(connection, new WriteTurn(), owner);

    for (const step of [...script, "flow", "turn", "turn"] as const) {
      if (typeof step === "string") {
        await { turn: nextTurn, stall, flow }[step]();
      } else {
        writer.write(toWireFrame(step.message));
        sent.push(summary(Buffer.from(step.message), typeof step.message !== "string"));
      }
    }
    expect(received).toEqual(sent);
    // An owner that was last told of a backlog would keep its streams paused for ever.
    expect(reported).toBe(0);
  });
  await fc.assert(property, SEEDED);
});
