import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { openRaw } from "../support/raw-socket.js";
import { openShop } from "../support/shop.js";
import { binaryPush, callFrame, HEARTBEAT, HEARTBEAT_REPLY, LOBBY, ok, refused, request, success } from "./frames.js";

const ECHO = request("echo", { value: "hi" });
const reply = (joinRef: unknown, ref: unknown, payload: object, topic: unknown = LOBBY) => [
  joinRef,
  ref,
  topic,
  "phx_reply",
  payload,
];
const answers = (joinRef: unknown, ref: unknown) => [
  [joinRef, null, LOBBY, "api", success("hi")],
  reply(joinRef, ref, ok("echo")),
];
const closing = (joinRef: unknown) => [joinRef, joinRef, LOBBY, "phx_close", {}];
const UNMATCHED = refused("unmatched topic");

type Row = [name: string, sent: unknown, expected: unknown[]];

async function expectAnswers(join: unknown[] | undefined, sent: unknown, expected: unknown[]) {
  const raw = await openRaw(await openShop());
  if (join) await raw.ask(join);
  raw.send(sent);
  for (const frame of expected) expect(await raw.next()).toEqual(frame);
  expect(await raw.untilHeartbeat()).toEqual([]);
}

describe("with no channel", () => {
  it.each<Row>([
    ["a join is answered under its refs", ["7", "8", LOBBY, "phx_join", {}], [reply("7", "8", ok())]],
    ["refs may be numbers", [7, 8, LOBBY, "phx_join", {}], [reply(7, 8, ok())]],
    ["a sixth element is ignored", ["7", "8", LOBBY, "phx_join", {}, "more"], [reply("7", "8", ok())]],
    ["a heartbeat's reply has no join ref", ["7", "h", "phoenix", "heartbeat", null], [HEARTBEAT_REPLY]],
    ["a topic that nobody serves is unmatched", ["7", "8", "x", "phx_join", {}], [reply(null, "8", UNMATCHED, "x")]],
    ["so is a numeric topic", ["7", "8", 5, "phx_join", {}], [reply(null, "8", UNMATCHED, 5)]],
    ["so is a push", ["7", "8", LOBBY, "api", ECHO], [reply(null, "8", UNMATCHED)]],
    ["so is a binary push, in text", binaryPush("7", "8", LOBBY, "api"), [reply(null, "8", UNMATCHED)]],
    ["a leave is answered, and closes nothing", ["7", "8", "x", "phx_leave", {}], [reply("7", "8", ok(), "x")]],
  ])("%s", (_, sent, expected) => expectAnswers(undefined, sent, expected));
});

describe("on a channel", () => {
  it.each<Row>([
    ["a call gets its Response, then the reply", ["1", "2", LOBBY, "api", ECHO], answers("1", "2")],
    ["a null join ref is not stale", [null, "2", LOBBY, "api", ECHO], answers("1", "2")],
    ["a null ref is still answered", ["1", null, LOBBY, "api", ECHO], answers("1", null)],
    ["another join ref is stale", ["0", "2", LOBBY, "nope", {}], []],
    ["so is the same one as a number", [1, "2", LOBBY, "nope", {}], []],
    ["so is an empty one in a binary frame", binaryPush("", "2", LOBBY, "nope"), []],
    ["a stale leave is ignored", ["0", "2", LOBBY, "phx_leave", {}], []],
    ["a leave is answered, then closed", ["1", "2", LOBBY, "phx_leave", {}], [reply("1", "2", ok()), closing("1")]],
    ["so is one with no join ref", [null, "2", LOBBY, "phx_leave", {}], [reply("1", "2", ok()), closing("1")]],
    [
      "a second join is answered before the first is closed",
      ["5", "5", LOBBY, "phx_join", {}],
      [reply("5", "5", ok()), closing("1")],
    ],
  ])("%s", (_, sent, expected) => expectAnswers(["1", "1", LOBBY, "phx_join", {}], sent, expected));

  it.each<Row>([
    ["any join ref is current", ["9", "2", LOBBY, "api", ECHO], answers("j", "2")],
    ["the close has no refs", [null, "2", LOBBY, "phx_leave", {}], [reply("j", "2", ok()), closing(null)]],
  ])("joined with a null join ref, %s", (_, sent, expected) =>
    expectAnswers([null, "j", LOBBY, "phx_join", {}], sent, expected),
  );

  it("takes a call that is sent right behind the join, and none after the leave", async () => {
    const raw = await openRaw(await openShop());
    raw.send(["1", "1", LOBBY, "phx_join", {}]);
    raw.send(callFrame("echo", { value: "hi" }));
    for (const frame of [reply("1", "1", ok()), ...answers("1", "2")]) expect(await raw.next()).toEqual(frame);

    raw.send(["1", "3", LOBBY, "phx_leave", {}]);
    raw.send(callFrame("echo", { value: "hi" }));
    expect((await raw.untilHeartbeat()).at(-1)).toEqual(reply(null, "2", UNMATCHED));
  });

  const NO_OBJECT = { status: "error", response: "The payload must be an object" };
  it.each<[string, unknown, object]>([
    ["an unknown event", ["1", "2", LOBBY, "nope", {}], refused("unknown event")],
    ["an unknown binary event", binaryPush("1", "2", LOBBY, "nope"), refused("unknown event")],
    ["a call that is text", ["1", "2", LOBBY, "api", "echo"], NO_OBJECT],
    ["a call that is a list", ["1", "2", LOBBY, "api", [ECHO]], NO_OBJECT],
    ["a call that is null", ["1", "2", LOBBY, "api", null], NO_OBJECT],
    ["a call that is binary", binaryPush("1", "2", LOBBY, "api"), NO_OBJECT],
    [
      "a cancel with no id",
      ["1", "2", LOBBY, "cancel", 5],
      { status: "error", response: expect.objectContaining({ reason: "invalid_request" }) },
    ],
  ])("%s gets an error reply, and the channel lives on", async (_, sent, payload) => {
    const raw = await openRaw(await openShop(), { topic: LOBBY });
    raw.send(sent);
    expect((await raw.untilHeartbeat()).at(-1)).toEqual(reply("1", "2", payload));
    expect(await raw.ask(callFrame("echo", { value: "hi" }))).toEqual(answers("1", "2")[0]);
  });

  it("writes compact JSON, whatever the client writes", async () => {
    const raw = await openRaw(await openShop(), { topic: LOBBY });
    raw.send(JSON.stringify(callFrame("echo", { value: { list: [1, 2] } }), null, 2));
    const [data] = (await once(raw.ws, "message")) as [Buffer];
    expect(data.toString()).toBe(JSON.stringify(["1", null, LOBBY, "api", success({ list: [1, 2] })]));
  });
});

describe("V1", () => {
  it.each([
    [{}, null],
    [{ join_ref: "1" }, "1"],
  ])("joins with %j, calls and leaves, and is never sent a join ref", async (joinRef, closeRef) => {
    const raw = await openRaw(await openShop(), { query: "vsn=1.0.0" });
    const frame = (event: string, payload: object, ref: unknown) => ({ topic: LOBBY, event, payload, ref });

    expect(await raw.ask({ ...frame("phx_join", {}, "1"), ...joinRef })).toEqual(frame("phx_reply", ok(), "1"));
    expect(await raw.ask(frame("api", ECHO, "2"))).toEqual(frame("api", success("hi"), null));
    expect(await raw.next()).toEqual(frame("phx_reply", ok("echo"), "2"));
    expect(await raw.ask(frame("phx_leave", {}, "3"))).toEqual(frame("phx_reply", ok(), "3"));
    expect(await raw.next()).toEqual(frame("phx_close", {}, closeRef));
  });
});

describe("a malformed frame", () => {
  it.each<[name: string, vsn: string, frame: unknown]>([
    ["broken JSON", "2.0.0", '["1","1",'],
    ["empty text", "2.0.0", ""],
    ["a scalar", "2.0.0", 5],
    ["four elements", "2.0.0", ["1", "1", LOBBY, "phx_join"]],
    ["a ref that is an object", "2.0.0", ["1", {}, LOBBY, "phx_join", {}]],
    ["an event that is no text", "2.0.0", ["1", "1", LOBBY, 5, {}]],
    ["an object", "2.0.0", { topic: LOBBY, event: "phx_join", payload: {}, ref: "1" }],
    ["no bytes", "2.0.0", Buffer.alloc(0)],
    ["an unknown binary kind", "2.0.0", Buffer.from([7, 0, 0, 0, 0])],
    ["binary fields past the end", "2.0.0", Buffer.from([0, 1, 1, 200, 1, 49, 49])],
    ["an array", "1.0.0", HEARTBEAT],
    ["no ref", "1.0.0", { topic: LOBBY, event: "phx_join", payload: {} }],
    ["bytes", "1.0.0", binaryPush("1", "1", LOBBY, "api")],
  ])("of %s on %s closes that socket alone, with 1007", async (_, vsn, frame) => {
    const gateway = await startGateway();
    const [raw, other] = await Promise.all([openRaw(gateway, { query: `vsn=${vsn}` }), openRaw(gateway)]);
    raw.send(frame);

    expect(await raw.closed).toBe(1007);
    expect(await other.ask(HEARTBEAT)).toEqual(HEARTBEAT_REPLY);
  });

  it("of text that is no UTF-8 closes its socket with 1007", async () => {
    const raw = await openRaw(await startGateway());
    raw.ws.send(Buffer.from([0x5b, 0xff, 0x5d]), { binary: false });
    expect(await raw.closed).toBe(1007);
  });

  it("comes after the answers to the frames before it, and ends the reading", async () => {
    const raw = await openRaw(await startGateway());
    for (const frame of [HEARTBEAT, "?", HEARTBEAT]) raw.send(frame);
    await raw.closed;
    expect(raw.inbox).toEqual([HEARTBEAT_REPLY]);
  });
});
