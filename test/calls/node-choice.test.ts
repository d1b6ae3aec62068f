import { fn, ServiceError, type Defaults } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { stopClock } from "../support/clock.js";
import { gate } from "../support/gate.js";
import { startGateway, startService } from "../support/gateway.js";
import { connect, type Caller } from "../support/phoenix.js";
import { scriptedNode } from "../support/scripted-node.js";
import { atOnce, crash, held, inTurn, outcome, startNodes } from "../support/shop.js";

const KEY = { key: { type: "any", allowNil: true } } as const;

/** Nodes whose function `where` answers with their id. */
async function fleet(
  ids: string[],
  config: Omit<Defaults, "version">,
  work: (id: string) => unknown = () => undefined,
) {
  const gateway = await startGateway();
  const handlerOf = (id: string) => async () => (await work(id), id);
  const functionsOf = (id: string) => ({
    where: fn({ timeoutMs: Infinity, ...config, argTypes: KEY, handler: handlerOf(id) }),
    other: fn({ chooseNodeMode: "round_robin", handler: () => id }),
  });
  const add = (...more: string[]) => startNodes(gateway, more, functionsOf);
  return { gateway, add, nodes: await add(...ids), client: await connect(gateway) };
}

const where = (client: Caller, key: unknown = null, more = {}) => client.call("where", { key }, more).then(outcome);
const placesOfKeys = (client: Caller) => atOnce(90, (key) => where(client, key));
const distinct = (values: unknown[]) => [...new Set(values)].sort();

describe("chooseNodeMode", () => {
  it("random, the default, reaches every node, in no fixed order", async () => {
    const places = await placesOfKeys((await fleet(["a", "b", "c"], {})).client);
    expect(distinct(places)).toEqual(["a", "b", "c"]);
    expect(places.slice(3)).not.toEqual(places.slice(0, -3));
  });

  it("random sends the calls of one turn together, but only while answers come by the thousand", async () => {
    const { gateway } = (await fleet(["a", "b", "c"], {})).gateway;
    const advance = stopClock();
    const burst = async (count: number) =>
      distinct(await atOnce(count, (id) => gateway.execute({ request_type: "where", request_id: id }).then(outcome)));

    expect(await burst(60)).toEqual(["a", "b", "c"]);
    await burst(2000);
    expect(await burst(60)).toHaveLength(1);
    expect(await burst(3000)).toEqual(["a", "b", "c"]);
    advance(1000);
    expect(await burst(60)).toEqual(["a", "b", "c"]);
  });

  it("round_robin takes the nodes in turn", async () => {
    const places = await placesOfKeys((await fleet(["a", "b", "c"], { chooseNodeMode: "round_robin" })).client);
    expect(distinct(places)).toEqual(["a", "b", "c"]);
    expect(places.slice(3)).toEqual(places.slice(0, -3));
  });

  it("least_loaded avoids a busy node", async () => {
    const { opened } = gate();
    const runs: string[] = [];
    const { client } = await fleet(
      ["a", "b"],
      { chooseNodeMode: "least_loaded" },
      (id) => runs.push(id) === 1 && opened,
    );
    void where(client);
    await expect.poll(() => runs.length).toBe(1);
    expect(distinct(await inTurn(20, () => where(client)))).toEqual([runs[0] === "a" ? "b" : "a"]);
  });

  it("hash goes by request_id", async () => {
    const { client } = await fleet(["a", "b", "c"], { chooseNodeMode: "hash" });
    const round = () => atOnce(60, (id) => where(client, Math.random(), { request_id: `id${id}` }));
    const places = await round();
    expect(distinct(places)).toEqual(["a", "b", "c"]);
    expect(await round()).toEqual(places);
  });

  it("{hash} agrees across gateways, and a new node takes only its own share of keys", async () => {
    const { client, nodes, add } = await fleet(["a", "b", "c"], { chooseNodeMode: { hash: "key" } });
    const second = await startGateway();
    for (const node of nodes.toReversed()) await node.connect({ gateways: [second.controlUrl] });
    const before = await placesOfKeys(client);
    expect(distinct(before)).toEqual(["a", "b", "c"]);
    expect(await placesOfKeys(await connect(second))).toEqual(before);

    await add("d");
    const moved = (await placesOfKeys(client)).filter((place, key) => place !== before[key]);
    expect(distinct(moved)).toEqual(["d"]);
    expect(moved.length).toBeLessThan(45);
  });

  it.each([{ hash: "user_id" }, { hash: "device_id" }, { sticky: "user_id" }])(
    "%j follows the caller across sockets",
    async (chooseNodeMode) => {
      const { gateway } = await fleet(["a", "b", "c"], { chooseNodeMode });
      const name = chooseNodeMode.hash ?? chooseNodeMode.sticky;
      const round = (tag: string) =>
        atOnce(12, async (n) => where(await connect(gateway, { params: { user_id: `${tag}${n}`, [name]: `id${n}` } })));
      const places = await round("one");
      expect(distinct(places).length).toBeGreaterThan(1);
      expect(await round("other")).toEqual(places);
    },
  );

  it("{sticky} keeps a key on its node as nodes are added, until the node goes or the key is unused for an hour", async () => {
    const skip = stopClock();
    const { client, nodes, add } = await fleet(["a", "b"], { chooseNodeMode: { sticky: "key" } });
    const first = await placesOfKeys(client);
    await add("c");
    for (let times = 0; times < 2; times++) {
      skip(59 * 60_000);
      expect(await placesOfKeys(client)).toEqual(first);
    }

    await nodes[0]?.close();
    const stayed = (places: unknown[]) => distinct(places.filter((_, key) => first[key] === "b"));
    expect(stayed(await placesOfKeys(client))).toEqual(["b"]);
    skip(61 * 60_000);
    expect(stayed(await placesOfKeys(client))).toEqual(["b", "c"]);
  });
});

describe("a failing node", () => {
  const IN_TURN = { chooseNodeMode: "round_robin" } as const;
  const count = async (client: Caller, calls: number, wanted: string) =>
    (await inTurn(calls, () => where(client))).filter((each) => each === wanted).length;

  it("is out for that function after five failures, and probed by one call every 10 s until it is well", async () => {
    const skip = stopClock();
    let broken = true;
    const { client } = await fleet(["a", "b"], IN_TURN, (id) => id === "a" && broken && crash());
    expect(await count(client, 30, "internal")).toBe(5);
    expect(distinct(await inTurn(2, () => client.call("other").then(outcome)))).toEqual(["a", "b"]);

    skip(9999);
    expect(await count(client, 10, "internal")).toBe(0);
    skip(1);
    expect((await placesOfKeys(client)).filter((place) => place !== "b")).toEqual(["internal"]);
    broken = false;
    expect(await count(client, 10, "a")).toBe(0);
    skip(10_000);
    expect(await count(client, 10, "a")).toBe(5);
  });

  it("is out after five timeouts too", async () => {
    const skip = stopClock();
    const gateway = await startGateway();
    const well = fn({ timeoutMs: 20, chooseNodeMode: "round_robin", handler: () => "well" });
    await startService(gateway, { functions: { where: well } });
    await scriptedNode(gateway, [{ request_type: "where", timeout_ms: 20, choose_node_mode: "round_robin" }]);
    const client = await connect(gateway);
    const answers = atOnce(10, () => where(client));
    await expect.poll(() => client.responses).toHaveLength(5);
    skip(20);

    expect(distinct(await answers)).toEqual(["timeout", "well"]);
    expect(await count(client, 4, "well")).toBe(4);
  });

  it("stays in while its failures are not in a row", async () => {
    let runs = 0;
    const { client } = await fleet(["a", "b"], IN_TURN, (id) => id === "a" && ++runs % 5 > 0 && crash());
    expect(await count(client, 40, "internal")).toBe(16);
  });

  it("stays in when it fails with codes of its own", async () => {
    const { client } = await fleet(["a", "b"], IN_TURN, (id) => id === "a" && Promise.reject(new ServiceError("no")));
    expect(await count(client, 30, "no")).toBe(15);
  });

  it("stays in when it is the last", async () => {
    const runs: string[] = [];
    const { client } = await fleet(["a", "b"], IN_TURN, (id) => runs.push(id) && crash());
    expect(await count(client, 30, "internal")).toBe(30);
    expect(distinct(runs.slice(10))).toHaveLength(1);
  });
});

it("passes a call that a full node did not start to another, without `retry`", async () => {
  const { fun, runs, started, release } = held({ chooseNodeMode: { hash: "n" } });
  const gateway = await startGateway();
  for (const nodeId of ["a", "b", "c"]) await startService(gateway, { nodeId, functions: { fun }, maxConcurrency: 1 });
  const client = await connect(gateway);
  const calls = atOnce(3, () => client.call("fun").then(outcome));
  await started(3);

  expect(outcome(await client.call("fun"))).toBe("overloaded");
  release();
  expect(distinct(await calls)).toEqual([1, 2, 3]);
  expect(runs.map(({ attempt }) => attempt)).toEqual([1, 1, 1]);
});
