import { expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { openRaw } from "../support/raw-socket.js";
import { ok } from "./frames.js";

// Where a frame's header grows, and where a frame stops being batched with its neighbours.
const EDGES = [126, 16 * 1024, 65_536];
const LENGTHS = [...EDGES.flatMap((edge) => [edge - 1, edge, edge + 1]), 300_000, 100];

const replyTo = (ref: string) => [null, ref, "phoenix", "phx_reply", ok()];

/** A heartbeat's reply repeats its ref, so the ref sets the length of the frame. */
function refFor(frameBytes: number, letter: string): string {
  const room = frameBytes - JSON.stringify(replyTo("")).length;
  const width = Buffer.byteLength(letter);
  return letter.repeat(Math.floor(room / width)) + "x".repeat(room % width);
}

it.each(["x", "é", "語", "🐦"])("writes frames of %s in every length class, whole and in order", async (letter) => {
  const raw = await openRaw(await startGateway());
  const lengths: number[] = [];
  raw.ws.on("message", (data: Buffer) => lengths.push(data.length));
  const wanted = [...LENGTHS, ...LENGTHS.toReversed(), ...Array<number>(20).fill(16_000)];
  const refs = wanted.map((length) => refFor(length, letter));
  for (const ref of refs) {
    raw.send([null, ref, "phoenix", "heartbeat", {}]);
    // Pongs are written by `ws`, to the same connection.
    raw.ws.ping();
  }

  for (const ref of refs) expect(await raw.next()).toEqual(replyTo(ref));
  expect(lengths).toEqual(wanted);
});

it("carries half of a surrogate pair, and control characters", async () => {
  const raw = await openRaw(await startGateway());
  const ref = "\ud83d \u0000 \n \u2028 \u00ff";
  expect(await raw.ask([null, ref, "phoenix", "heartbeat", {}])).toEqual(replyTo(ref));
});

it("reads a frame that comes in fragments", async () => {
  const raw = await openRaw(await startGateway());
  const bytes = Buffer.from(JSON.stringify([null, "🐦", "phoenix", "heartbeat", {}]));
  raw.ws.send(bytes.subarray(0, 9), { binary: false, fin: false });
  raw.ws.send(bytes.subarray(9), { binary: false });
  expect(await raw.next()).toEqual(replyTo("🐦"));
});
