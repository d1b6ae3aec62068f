import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readPollBody, type PollFrame } from "../../gateway/transports/poll-body.js";
import { PollQueue } from "../../gateway/transports/poll-queue.js";
import { bytes, SEEDED, texts, values } from "./arbitraries.js";

const cuts = fc.array(fc.nat(), { maxLength: 30, size: "max" });
const textFrames = fc
  .oneof(fc.array(values, { maxLength: 2 }), fc.record({ payload: texts }))
  .map((v) => JSON.stringify(v));
const frames = fc.oneof(
  textFrames,
  bytes(60).filter((data) => data.length > 0),
);
const lineOf = (frame: string | Buffer) => (typeof frame === "string" ? frame : frame.toString("base64"));

async function read(body: Buffer, places: number[], byLine: boolean, maxBytes: number): Promise<PollFrame[]> {
  const edges = [0, ...places.map((place) => place % (body.length + 1)).sort((a, b) => a - b)];
  const chunks = edges.map((start, n) => body.subarray(start, edges[n + 1]));
  const found: PollFrame[] = [];
  for await (const frame of readPollBody(Readable.from(chunks), byLine, maxBytes)) found.push(frame);
  return found;
}

test("a batch gives its frames up to the first that is too large, however it is cut and its lines end", async () => {
  const lines = fc.array(fc.tuple(frames, fc.constantFrom("\n", "\r\n", "\n\n", "\r\n\r\n")));
  const property = fc.asyncProperty(lines, fc.boolean(), cuts, fc.nat(300), async (batch, trim, places, maxBytes) => {
    const text = batch.map(([frame, end]) => lineOf(frame) + end).join("");
    const sent: PollFrame[] = batch.map(([frame]) => frame);
    const tooLarge = batch.findIndex(([frame]) => Buffer.byteLength(frame) > maxBytes);
    expect(await read(Buffer.from(trim ? text.trimEnd() : text), places, true, maxBytes)).toEqual(
      tooLarge < 0 ? sent : [...sent.slice(0, tooLarge), { fault: "tooLarge" }],
    );
  });
  await fc.assert(property, SEEDED);
});

test("a body that is no batch is one frame, line breaks and all", async () => {
  const property = fc.asyncProperty(values, cuts, async (value, places) => {
    const text = JSON.stringify([value], null, 1);
    expect(await read(Buffer.from(text), places, false, 1e6)).toEqual([text]);
  });
  await fc.assert(property, SEEDED);
});

test("any bytes give the same frames and the same fault, however they are cut", async () => {
  const pieces = fc.oneof(
    bytes(30),
    fc.oneof(frames.map(lineOf), fc.constantFrom("\n", "\r", "=")).map((text) => Buffer.from(text)),
  );
  const bodies = fc.array(pieces).map((parts) => Buffer.concat(parts));
  const property = fc.asyncProperty(bodies, cuts, fc.boolean(), fc.nat(100), async (body, places, byLine, maxBytes) => {
    const whole = await read(body, [], byLine, maxBytes);
    expect(await read(body, places, byLine, maxBytes)).toEqual(whole);
    expect(whole.slice(0, -1)).not.toContainEqual({ fault: expect.anything() });
  });
  await fc.assert(property, { ...SEEDED, numRuns: 1000 });
});

test("a frame that comes a byte at a time is read whole", async () => {
  const text = JSON.stringify(["é".repeat(1500)]);
  const body = Buffer.from(text);
  expect(await read(body, [...body.keys()], true, 1e6)).toEqual([text]);
});

test("the answer to a GET has all frames that waited, in order, however long the backlog", () => {
  const waiting = fc.array(
    fc.tuple(textFrames, fc.constantFrom(0, 0, 20_000)).map(([text, size]) => text.padEnd(size)),
  );
  const property = fc.property(waiting, (messages) => {
    const queue = new PollQueue();
    for (const message of messages) queue.add(message);
    expect(JSON.parse(queue.toBody('"status":200').toString())).toEqual({ status: 200, messages });
  });
  fc.assert(property, SEEDED);
});
