import type { Response } from "phxgate";
import { fn } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { openRaw } from "../support/raw-socket.js";
import { scriptedNode } from "../support/scripted-node.js";
import { echo, held, openShop, outcome, text } from "../support/shop.js";
import { callFrame, LOBBY, request } from "../wire/frames.js";

const ping = fn({ handler: () => "pong" });

/** Args that bring the JSON of what `wrap` makes of them to so many bytes. Each letter takes two. */
function padding(bytes: number, wrap: (args: object) => unknown): object {
  const room = bytes - JSON.stringify(wrap({ pad: "" })).length;
  return { pad: "é".repeat(room >> 1) + "x".repeat(room & 1) };
}

describe.each([
  [1_000_000, {}],
  [500, { maxPayloadBytes: 500 }],
])("maxPayloadBytes of %i", (limit, limits) => {
  it("takes a request of that size, refuses one more byte, and closes past twice as many", async () => {
    const raw = await openRaw(await openShop({ ping }, { limits }), { topic: LOBBY });
    const answerTo = async (args: object) => {
      const frame = await raw.ask(callFrame("ping", args));
      await raw.next();
      return outcome(frame[4] as Response);
    };
    const inPayload = (args: object) => request("ping", args);
    const inFrame = (args: object) => callFrame("ping", args);

    expect(await answerTo(padding(limit, inPayload))).toBe("pong");
    expect(await answerTo(padding(limit + 1, inPayload))).toBe("too_large");
    expect(await answerTo(padding(2 * limit, inFrame))).toBe("too_large");
    raw.send(inFrame(padding(2 * limit + 1, inFrame)));
    expect(await raw.closed).toBe(1009);
  });
});

describe("maxResultBytes", () => {
  it("lets a result of 8,000,000 bytes through, and fails one more for that call alone", async () => {
    const { fun, release } = held();
    const { client } = await openShop({ text, fun });
    const neighbour = client.call("fun");

    expect((await client.call("text", { length: 8_000_000 - 2 })).result).toHaveLength(8_000_000 - 2);
    expect(outcome(await client.call("text", { length: 8_000_000 - 1 }))).toBe("too_large");
    release();
    expect(outcome(await neighbour)).toBe(1);
  });

  const [FITS, OVER] = ["é".repeat(49), `${"é".repeat(49)}x`];

  it("holds for each chunk of a stream", async () => {
    const fun = fn({ responseType: "stream", handler: () => [FITS, FITS, OVER, FITS] });
    const { responses, final } = (await openShop({ fun }, { limits: { maxResultBytes: 100 } })).client.send("fun");
    await final;
    expect(responses.map(outcome)).toEqual(["init", FITS, FITS, "too_large"]);
  });

  it.each([
    ["sync", "result", OVER],
    ["stream", "chunk", OVER],
    ["sync", "error", { code: "no", message: "No", details: OVER }],
  ])("holds for a node that does not check: a %s call's %s", async (response_type, type, body) => {
    const { client, ...gateway } = await openShop({ echo }, { limits: { maxResultBytes: 100 } });
    const node = await scriptedNode(gateway, [{ request_type: "fun", response_type }]);
    const { final } = client.send("fun");
    node.send(type, (await node.take("call"))[1], body);
    expect(outcome(await final)).toBe("too_large");
  });
});

describe("maxDepth", () => {
  it.each([
    [64, undefined],
    [65, "invalid_request"],
    [200_000, "invalid_request"],
  ])("answers a payload that nests %i deep with the code %s", async (depth, code) => {
    const raw = await openRaw(await openShop(), { topic: LOBBY });
    // The payload and its `args` are the first two levels.
    const value = "[".repeat(depth - 2) + "]".repeat(depth - 2);
    const frame = await raw.ask(JSON.stringify(callFrame("echo", { value: "@" })).replace('"@"', value));
    expect((frame[4] as Response).code).toBe(code);
  });
});
