import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test, vi } from "vitest";
import type { RawSocket } from "../support/raw-socket.js";
import { times } from "../support/times.js";
import { callFrame, outcomesOf } from "./frames.js";
import { flood, MB, smallGateway } from "./small-gateway.js";

vi.setConfig({ testTimeout: 120_000 });

const listOf = (item: string, bytes: number) =>
  `[${Array<string>(Math.floor(bytes / (item.length + 1)))
    .fill(item)
    .join()}]`;

/** Writes without reading, until the gateway has taken `maxBytes` or has stopped taking any. */
async function floodDeaf({ connection }: RawSocket, frames: Buffer, maxBytes: number): Promise<void> {
  connection?.pause();
  for (let sent = 0; sent < maxBytes; sent += frames.length) {
    const taken = new Promise((resolve) => connection?.write(frames, (error) => resolve(!error)));
    if (!(await Promise.race([taken, sleep(3000, false, { ref: false })]))) return;
  }
}

/** A client's WebSocket frame of under 126 bytes, with a mask of zeros. */
const masked = (opcode: number, text: string) =>
  Buffer.from([opcode, 0x80 | text.length, 0, 0, 0, 0, ...Buffer.from(text)]);

describe("requests that a slow service holds", () => {
  test.each([
    ["1 MB strings", `"${"x".repeat(990_000)}"`, 25],
    ["1 MB strings that take two bytes a character in memory", `"€${"x".repeat(990_000)}"`, 25],
    ["1 MB of empty objects", listOf("{}", 990_000), 3],
    ["1 MB of nested lists", listOf("[[[[[[]]]]]]", 990_000), 3],
  ])("%s, from six sockets, are refused before the heap is full", async (_, value, count) => {
    const { flooder, survives } = await smallGateway();
    const answers: unknown[] = [];
    for (const raw of await Promise.all(times(6, () => flooder()))) {
      answers.push(...(await flood(raw, count, (n) => callFrame(n, "slow", `{"value":${value}}`))));
    }
    expect(outcomesOf(answers)).toEqual(["overloaded"]);
    await survives();
  });

  test.each([
    ["a slow channel event", "room:1", "slow"],
    ["a join that is never answered", "stuck:1", "any"],
  ])("empty objects that wait behind %s are refused", async (_, topic, event) => {
    const { flooder, survives } = await smallGateway();
    const raw = await flooder();
    raw.send(["2", "2", topic, "phx_join", {}]);
    const payload = listOf("{}", 990_000);
    const answers = await flood(raw, 15, (n) => `["2","e${n}","${topic}","${event}",${payload}]`);
    expect(JSON.stringify(answers.at(-1))).toContain("overloaded");
    await survives();
  });

  test("below the limit they take memory in step with their size, and give it back", async () => {
    const { gateway, flooder, heap } = await smallGateway();
    const raw = await flooder();
    const send = () => flood(raw, 30, (n) => callFrame(n, "slow", `{"value":"${"x".repeat(100_000)}"}`));
    const idle = await heap();
    for (const sentBytes of [3 * MB, 6 * MB, 9 * MB]) {
      expect(await send()).toEqual([]);
      expect((await heap()) - idle).toBeLessThan(2 * sentBytes);
    }
    raw.ws.terminate();
    await expect.poll(() => gateway.state()).toMatchObject({ pendingCalls: 0 });
    expect((await heap()) - idle).toBeLessThan(4 * MB);
  });
});

test("payloads that nest half a million deep are each refused", async () => {
  const { flooder, survives } = await smallGateway();
  const deep = "[".repeat(490_000) + "]".repeat(490_000);
  const answers = await flood(await flooder(), 12, (n) => callFrame(n, "slow", `{"value":${deep}}`));
  expect(outcomesOf(answers)).toEqual(["invalid_request"]);
  await survives();
});

test("huge topics and refs are not kept", async () => {
  const { flooder, heap } = await smallGateway();
  const raw = await flooder();
  const huge = "x".repeat(500_000);
  const before = await heap();
  const joins = (n: number) => [`"1","1","api:${n}${huge}"`, `"${huge}","1","api:${n}"`, `null,"${huge}","room:${n}"`];
  const answers = await flood(raw, 90, (n) => `[${joins(n)[n % 3]},"phx_join",{}]`);
  expect(answers.map((frame) => (frame as [0, 0, 0, 0, { status: string }])[4].status)).toEqual(
    Array(90).fill("error"),
  );
  expect((await heap()) - before).toBeLessThan(5 * MB);
});

test.each([
  ["new topics", (n: number) => `room:${n}`],
  ["one topic", () => "room:1"],
  ["a topic whose join is never answered", () => "stuck:1"],
])("endless joins of %s hold no more than the channels that a socket may have", async (_, topic) => {
  const { flooder, heap, survives } = await smallGateway({ limits: { framesPerSecond: 1_000_000 } });
  const raw = await flooder();
  const join = (n: number) => `["${n}","${n}","${topic(n)}","phx_join",{}]`;
  await flood(raw, 2000, join);
  const before = await heap();
  await flood(raw, 15_000, join);
  await expect.poll(async () => (await heap()) - before).toBeLessThan(3 * MB);
  await survives();
});

describe("a client that does not read", () => {
  test.each([
    ["WebSocket pings", masked(0x89, ""), 1, 30 * MB],
    ["heartbeats", masked(0x81, '[null,1,"phoenix","heartbeat",0]'), 12, 8 * MB],
  ])("cannot fill the heap with the answers to its %s", async (_, frame, sockets, maxBytes) => {
    const { gateway, flooder, heap, survives } = await smallGateway();
    const before = await heap();
    const frames = Buffer.alloc(frame.length * 10_000, frame);
    await Promise.all(times(sockets, async () => floodDeaf(await flooder(), frames, maxBytes)));
    expect((await gateway.vitals()).heapBytes - before).toBeLessThan(16 * MB);
    await survives();
  });

  test("cannot fill it over long poll either", async () => {
    const { gateway, heap, survives } = await smallGateway();
    const url = `${gateway.url}/socket/longpoll?vsn=2.0.0`;
    const body = '[null,1,"phoenix","heartbeat",0]\n'.repeat(40_000);
    const before = await heap();
    const floodUnpolled = async () => {
      const { token } = (await (await fetch(url)).json()) as { token: string };
      const headers = { "content-type": "application/x-ndjson" };
      expect(await (await fetch(`${url}&token=${token}`, { method: "POST", headers, body })).json()).toEqual({
        status: 200,
      });
    };
    for (let session = 0; session < 4; session++) await floodUnpolled();
    expect((await heap()) - before).toBeLessThan(5 * MB);
    await survives();
  });

  test("is closed when the results that it asked for pass limits.maxBufferedBytes", async () => {
    const { gateway, flooder, survives } = await smallGateway();
    const raw = await flooder();
    raw.connection?.pause();
    for (let n = 0; n < 60; n++) raw.send(callFrame(n, "text", '{"bytes":1e6}'));
    await survives();
    await expect.poll(() => gateway.state()).toMatchObject({ pendingCalls: 0 });
    raw.connection?.resume();
    expect(await raw.closed).toBe(1013);
  });
});

test("made-up devices and function names get no rate counter and no statistics of their own", async () => {
  const rateLimits = { global: [{ key: "device_id" as const, maxRequests: 10, windowMs: 600_000 }] };
  const { gateway, flooder } = await smallGateway({
    rateLimits,
    limits: { framesPerSecond: 1_000_000, maxCallsPerSocket: 20_000 },
  });
  const raw = await flooder();
  const before = await gateway.vitals();
  const answers = await flood(raw, 20_000, (n) => {
    const name = String(n).padEnd(1000, "x");
    const request = { request_id: n, request_type: n % 2 ? name : "ping", device_id: name };
    return JSON.stringify(["1", n, "api:lobby", "api", request]);
  });
  expect(outcomesOf(answers)).toEqual(["ok", "rate_limited", "unknown_function"]);
  const after = await gateway.vitals();
  expect(after.timers - before.timers).toBeLessThan(10);
  expect(after.heapBytes - before.heapBytes).toBeLessThan(5 * MB);
});
