import { fn, type Defaults } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { scriptedNode } from "../support/scripted-node.js";
import { atOnce, echo, held, inTurn, openShop, outcome } from "../support/shop.js";

const says = (word: string, config: Pick<Defaults, "description"> = {}) => fn({ ...config, handler: () => word });

describe("the registry", () => {
  it("swaps a node's functions with no call in between failing, and lets running ones finish", async () => {
    const { fun, started, release } = held();
    const { client, service } = await openShop({ word: says("0"), fun });
    const running = client.call("fun");
    await started();
    const answers = [];
    for (let n = 1; n <= 20; n++) {
      answers.push(atOnce(5, () => client.call("word")));
      await service.update({ functions: { word: says(String(n), { description: String(n) }) } });
      expect(outcome(await client.call("word"))).toBe(String(n));
    }
    release();

    expect((await Promise.all(answers)).flat().filter(({ success }) => !success)).toEqual([]);
    expect([outcome(await running), outcome(await client.call("fun"))]).toEqual([1, "unknown_function"]);
  });

  it("calls a function unavailable while its service has no node, and unknown once a live one lacks it", async () => {
    const { client, service, ...gateway } = await openShop({ old: says("old") });
    await service.close();
    expect([outcome(await client.call("old")), outcome(await client.call("nope"))]).toEqual([
      "unavailable",
      "unknown_function",
    ]);

    await startService(gateway, { functions: { echo } });
    expect(outcome(await client.call("old"))).toBe("unknown_function");
  });

  it("sends a call only to nodes that declare its function", async () => {
    const { client, ...gateway } = await openShop({ one: says("first") });
    await startService(gateway, { nodeId: "second", functions: { other: says("second") } });
    const answers = await atOnce(20, (n) => client.call(n % 2 ? "other" : "one").then(outcome));
    expect(answers).toEqual(Array(10).fill(["first", "second"]).flat());
  });

  it("follows the node that declared last, for as long as that lives", async () => {
    const { client, ...gateway } = await openShop({ fun: says("open") });
    const strict = await scriptedNode(gateway, [{ request_type: "fun", check_permission: { role: ["staff"] } }]);
    expect(new Set(await inTurn(10, () => client.call("fun").then(outcome)))).toEqual(new Set(["permission_denied"]));

    strict.ws.close();
    await expect.poll(() => client.call("fun").then(outcome)).toBe("open");
  });

  it("loads a node's valid FunConfigs, and tells it what is wrong with the others", async () => {
    const gateway = await startGateway();
    const faulty = [
      { timeout_ms: -1 },
      { response_type: "soon" },
      { version: "one" },
      { args: { type: "nope" } },
      { colour: 1 },
    ];
    const node = await scriptedNode(gateway, [
      ...faulty.map((config, n) => ({ request_type: `bad${n}`, ...config })),
      { request_type: "good" },
    ]);
    const client = await connect(gateway);

    for (const n of faulty.keys()) {
      expect((await node.take("warning"))[2]).toContain(`bad${n}`);
      expect(outcome(await client.call(`bad${n}`))).toBe("unknown_function");
    }
    const { final } = client.send("good");
    node.send("result", (await node.take("call"))[1], "fine");
    expect(outcome(await final)).toBe("fine");
  });

  it("keeps a node whose earlier life says goodbye late", async () => {
    const gateway = await startGateway();
    const earlier = await scriptedNode(gateway, [{ request_type: "fun" }], "n1");
    await startService(gateway, { nodeId: "n1", functions: { fun: says("later") } });
    const down = new Promise((resolve) => gateway.gateway.on("node:down", resolve));
    earlier.send("drain", 0, null);
    earlier.ws.close();
    await down;

    expect(outcome(await (await connect(gateway)).call("fun"))).toBe("later");
  });
});

describe("a node's message", () => {
  it.each([
    ["is no JSON", '["result",ID,{"leak":]'],
    ["would add to a client's frame", '["result",ID,1,"leak"]'],
    ["has an unknown type", '["leak",ID,1]'],
    ["has a malformed body", '["error",ID,{"code":5,"message":"leak"}]'],
    ["is a chunk of what is no stream", '["chunk",ID,"leak"]'],
  ])("that %s closes that link alone, and reaches no client", async (_, line) => {
    const { client, ...gateway } = await openShop();
    const node = await scriptedNode(gateway, [{ request_type: "fun" }]);
    const { final } = client.send("fun");
    node.ws.send(line.replace("ID", String((await node.take("call"))[1])));

    expect(await node.closed).toBe(1007);
    await Promise.all([final, client.call("echo", { value: "fine" })]);
    expect(client.responses.map(outcome)).toEqual(["outcome_unknown", "fine"]);
  });

  it("that answers twice, or answers nothing, is dropped", async () => {
    const { client, ...gateway } = await openShop();
    const node = await scriptedNode(gateway, [{ request_type: "fun" }]);
    for (const word of ["first", "second"]) {
      const { final } = client.send("fun");
      const [, id] = await node.take("call");
      node.ws.send([`["result",999,0]`, `[ "result", ${id}, "${word}" ] `, `["result",${id},0]`].join("\n"));
      await final;
    }
    expect(client.responses.map(outcome)).toEqual(["first", "second"]);
  });

  it("whose details nest too deep to be written again still ends its call", async () => {
    const { client, ...gateway } = await openShop();
    const node = await scriptedNode(gateway, [{ request_type: "fun" }]);
    const { final } = client.send("fun");
    const details = "[".repeat(50_000) + "]".repeat(50_000);
    node.ws.send(`["error",${(await node.take("call"))[1]},{"code":"no","message":"No","details":${details}}]`);
    expect((await final).success).toBe(false);
  });
});
