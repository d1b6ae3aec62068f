import type { ChannelDefinition } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { CLIENTS, collect, connect, join, openSocket } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { times } from "../support/times.js";
import { ask, catchUp, startRooms } from "./support.js";

const SENDING: ChannelDefinition = {
  events: {
    push: (payload, ctx) => (ctx.push("news", payload), null),
    broadcast: (payload, ctx) => (ctx.broadcast("news", payload), null),
    broadcastFrom: (payload, ctx) => (ctx.broadcastFrom("news", payload), null),
  },
};
const BYTES = Uint8Array.of(0, 10, 255, 128);

describe.each(CLIENTS)("phoenix $version over $transport", (client) => {
  it.each([
    ["push", { sender: 1, neighbour: 0, stranger: 0 }],
    ["broadcast", { sender: 1, neighbour: 1, stranger: 0 }],
    ["broadcastFrom", { sender: 0, neighbour: 1, stranger: 0 }],
  ])("hears ctx.%s as %j", async (way, counts) => {
    const { url, enter } = await startRooms(SENDING);
    const channels = [await enter(client), await enter(client), await join(openSocket(url, client), "room:2")] as const;
    const heard = channels.map((channel) => collect(channel, "news"));
    await ask(channels[0], way, { text: "héllo\n🐦" });
    await catchUp(...channels);

    expect(heard).toEqual(Object.values(counts).map((count) => times(count, () => ({ text: "héllo\n🐦" }))));
  });

  it("hears a service's broadcasts in order, on its topics and on API topics", async () => {
    const rooms = await startRooms();
    const { socket, channel } = await connect(rooms, client);
    const heard = [collect(channel, "news"), collect(await join(socket, "room:1"), "news")];
    for (let n = 0; n < 200; n++)
      for (const topic of ["api:lobby", "room:1"]) rooms.service.broadcast(topic, "news", { n });

    await expect.poll(() => heard).toEqual([times(200, (n) => ({ n })), times(200, (n) => ({ n }))]);
  });

  it("hears pushToUser on each API channel of that user alone", async () => {
    const rooms = await startRooms();
    const as = (user_id: string) => connect(rooms, { ...client, params: { user_id } });
    const [tab, otherTab, otherUser] = [await as("7"), await as("7"), await as("8")];
    const channels = [tab.channel, otherTab.channel, otherUser.channel, await join(tab.socket, "room:1")];
    const heard = channels.map((channel) => collect(channel, "mail"));
    rooms.service.pushToUser(7, "mail", "for 7");
    for (const topic of ["api:lobby", "room:1"]) rooms.service.broadcast(topic, "mail", "end");

    await expect.poll(() => heard).toEqual([["for 7", "end"], ["for 7", "end"], ["end"], ["end"]]);
  });

  it("joins again after disconnectUser", async () => {
    const joins: unknown[] = [];
    const { enter, service } = await startRooms({ join: (_, { userId }) => void joins.push(userId) });
    const ann = await enter({ ...client, params: { user_id: "ann" } });
    service.disconnectUser("ann");

    await expect.poll(() => [joins, ann.state]).toEqual([["ann", "ann"], "joined"]);
  });
});

it("disconnectUser closes each socket of that user alone, with 1001", async () => {
  const rooms = await startRooms();
  const as = (user: string) => openRaw(rooms, { query: `vsn=2.0.0&user_id=${user}` });
  const [tab, otherTab, otherUser] = [await as("ann"), await as("ann"), await as("bob")];
  rooms.service.disconnectUser("ann");

  expect([await tab.closed, await otherTab.closed]).toEqual([1001, 1001]);
  expect(await otherUser.untilHeartbeat()).toEqual([]);
});

it("a broadcast from a join reaches those who are there, and not the joiner", async () => {
  const { url, enter } = await startRooms({ join: ({ name }, ctx) => ctx.broadcast("came", { name }) });
  const first = await enter();
  const second = openSocket(url).channel("room:1", { name: "bob" });
  const heard = [collect(first, "came"), collect(second, "came")];
  second.join();
  await catchUp(second);
  await catchUp(first);

  expect(heard).toEqual([[{ name: "bob" }], []]);
});

describe("binary payloads", () => {
  const bytesOf = (payload: unknown) => new Uint8Array(payload as ArrayBuffer);

  it.each(["1.8", "1.7"] as const)("go to a handler and back in every way, with phoenix %s", async (version) => {
    const kind = (payload: unknown) => payload?.constructor.name;
    const channel = await (await startRooms({ events: { ...SENDING.events, kind } })).enter({ version });
    const heard = collect(channel, "news");
    for (const way of ["push", "broadcast"]) await ask(channel, way, BYTES.buffer);

    expect((await ask(channel, "kind", BYTES.buffer)).response).toBe("Uint8Array");
    expect(bytesOf((await ask(channel, "echo", BYTES.buffer)).response)).toEqual(BYTES);
    expect(bytesOf((await ask(channel, "echo", new ArrayBuffer(0))).response)).toEqual(new Uint8Array());
    expect(heard.map(bytesOf)).toEqual([BYTES, BYTES]);
  });

  it("are skipped, and counted, for V1 and long poll alone", async () => {
    const rooms = await startRooms(SENDING);
    const [able, polling] = [await rooms.enter(), await rooms.enter({ transport: "longpoll" })];
    const heard = [collect(able, "news"), collect(polling, "news")];
    const v1 = await openRaw(rooms, { query: "vsn=1.0.0" });
    await v1.ask({ topic: "room:1", event: "phx_join", payload: {}, ref: "1" });
    rooms.service.broadcast("room:1", "news", BYTES);
    rooms.service.broadcast("room:1", "news", { n: 1 });
    await ask(polling, "push", BYTES.buffer);
    await catchUp(able);

    expect(await v1.next()).toEqual({ topic: "room:1", event: "news", payload: { n: 1 }, ref: null });
    expect(heard).toEqual([[BYTES.buffer, { n: 1 }], [{ n: 1 }]]);
    expect(await rooms.admin("/admin/stats")).toMatchObject({ skipped_binary: 3 });
  });
});

it("a client that does not read is closed with 1013, and the others get everything", async () => {
  const rooms = await startRooms({}, { limits: { maxBufferedBytes: 1_000_000 } });
  const [reader, stalled] = [await openRaw(rooms, { topic: "room:1" }), await openRaw(rooms, { topic: "room:1" })];
  stalled.ws.pause();
  const isClosed = async () => (await rooms.admin("/admin/stats")).slow_clients === 1;
  const text = "x".repeat(200_000);
  // How much the kernel takes in before the gateway must hold anything differs between machines.
  for (let n = 0, more = 3; more > 0 && n < 500; n++) {
    rooms.service.broadcast("room:1", "news", { n, text });
    expect((await reader.next())[4]).toEqual({ n, text });
    if (await isClosed()) more--;
  }
  stalled.ws.resume();

  expect(await stalled.closed).toBe(1013);
  expect(await reader.untilHeartbeat()).toEqual([]);
});
