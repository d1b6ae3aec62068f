import { fn, ServiceError, type Context, type Defaults } from "phxgate/service";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { stopClock } from "../support/clock.js";
import { gate } from "../support/gate.js";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { scriptedNode } from "../support/scripted-node.js";
import { atOnce, counted, crash, held, openShop, outcome, startNodes } from "../support/shop.js";
import { startTcpProxy } from "../support/tcp-proxy.js";

/** Three nodes that list their runs of `fun`. */
async function threeNodes(config: Omit<Defaults, "version">, work: (ctx: Context) => unknown) {
  const gateway = await startGateway();
  const runs: { node: string; attempt: number }[] = [];
  await startNodes(gateway, ["a", "b", "c"], (node) => ({
    fun: counted(config, (ctx) => runs.push({ node, attempt: ctx.attempt }) && work(ctx)).fun,
  }));
  return { runs, client: await connect(gateway), nodesUsed: () => new Set(runs.map(({ node }) => node)).size };
}

const TIMEOUT_MS = 20;
const FAILURES = {
  internal: crash,
  busy: () => Promise.reject(new ServiceError("busy", "Later", { retryable: true })),
  timeout: (skip: (ms: number) => void) => (skip(TIMEOUT_MS), gate().opened),
};

describe.each(Object.entries(FAILURES))("a call that fails with %s", (code, work) => {
  it.each<[Defaults["retry"], number, number]>([
    [null, 1, 1],
    [2, 3, 3],
    [{ allNodes: 1 }, 2, 2],
    [{ sameNode: 2 }, 3, 1],
  ])("under retry %j runs %i times, on %i nodes", async (retry, times, nodes) => {
    const skip = stopClock();
    const { client, runs, nodesUsed } = await threeNodes({ retry, timeoutMs: TIMEOUT_MS }, () => work(skip));
    const { reply, responses } = client.send("fun");
    await reply;

    expect(responses.map(outcome)).toEqual([code]);
    expect(runs.map(({ attempt }) => attempt)).toEqual([1, 2, 3].slice(0, times));
    expect(nodesUsed()).toBe(nodes);
  });
});

describe("with retry", () => {
  it("the first success is the answer, though all nodes have failed once", async () => {
    const { client, runs } = await threeNodes({ retry: 9 }, ({ attempt }) => attempt < 5 && crash());
    expect((await client.call("fun")).success).toBe(true);
    expect(runs).toHaveLength(5);
  });

  it("a ServiceError that is not retryable is final", async () => {
    const { client, runs } = await threeNodes({ retry: 2 }, () => Promise.reject(new ServiceError("sold_out")));
    expect(outcome(await client.call("fun"))).toBe("sold_out");
    expect(runs).toHaveLength(1);
  });

  it.each(["async", "stream"] as const)("a call of type %s is acked once", async (responseType) => {
    const { client } = await openShop({
      fun: counted({ responseType, retry: 2 }, ({ attempt }) => attempt < 3 && crash()).fun,
    });
    const { responses, final } = client.send("fun");
    await final;
    expect(responses.map(outcome)).toEqual(responseType === "async" ? [null, 3] : ["init", 3, null]);
  });

  it("a stream is not repeated after its first chunk", async () => {
    let runs = 0;
    const fun = fn({
      responseType: "stream",
      retry: 2,
      *handler() {
        yield ++runs;
        crash();
      },
    });
    const { responses, final } = (await openShop({ fun })).client.send("fun");
    await final;
    expect(responses.map(outcome)).toEqual(["init", 1, "internal"]);
    expect(runs).toBe(1);
  });

  it("a call that has run never ends as unavailable", async () => {
    const gateway = await startGateway();
    const node = await scriptedNode(gateway, [{ request_type: "fun", timeout_ms: null, retry: { all_nodes: 3 } }]);
    const { final } = (await connect(gateway)).send("fun");
    node.send("crash", (await node.take("call"))[1], "boom");
    node.send("refuse", (await node.take("call"))[1], { code: "overloaded", message: "full" });
    expect(await final).toMatchObject({ code: "internal", can_retry: false });
  });
});

describe("the retry budget", () => {
  it.each([
    [300, 100],
    [1000, 200],
  ])("lets %i failing calls have %i retries under way, and is given back", async (calls, allowed) => {
    const [failing, retrying] = [gate(), gate()];
    const { fun, runs, started } = counted({ retry: 1 }, ({ attempt }) =>
      attempt === 1 ? failing.opened.then(crash) : retrying.opened,
    );
    const { client } = await openShop({ fun });
    const answers = atOnce(calls, () => client.call("fun"));
    await started(calls);
    failing.open();
    // Each call has by then either failed or started its retry.
    await expect.poll(() => client.responses.length + runs.length - calls).toBe(calls);
    retrying.open();

    const retried = (await answers).filter(({ success }) => success).length;
    expect(retried).toBe(allowed);
    expect((await client.call("fun")).success).toBe(true);
  });
});

describe("calls whose link is lost", () => {
  it.each([
    { retry: null, ends: "outcome_unknown", repeats: 0 },
    { retry: 1, ends: undefined, repeats: 300 },
    { retry: { sameNode: 1 }, ends: undefined, repeats: 300 },
  ])("under retry $retry are repeated $repeats times, outside the budget", async ({ retry, ends, repeats }) => {
    const [doomed, spare] = [held({ retry }), counted({ retry })];
    const gateway = await startGateway();
    const proxy = await startTcpProxy(gateway.controlUrl);
    await startService({ controlUrl: proxy.url }, { nodeId: "doomed", functions: { fun: doomed.fun } });
    const client = await connect(gateway);
    const answers = atOnce(300, () => client.call("fun"));
    await doomed.started(300);
    await startService(gateway, { nodeId: "spare", functions: { fun: spare.fun } });
    proxy.refuse();

    expect(new Set((await answers).map(({ code }) => code))).toEqual(new Set([ends]));
    expect(spare.runs).toHaveLength(repeats);
  });
});

it("waits before each retry for a random share of a time that doubles from 25 to 250 ms", async () => {
  // A share that gives delays which no other timer has.
  const share = 1 / 128;
  const { client } = await openShop({ fun: counted({ retry: 6 }, crash).fun });
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(Math, "random").mockReturnValue(share);
  const timers = vi.spyOn(globalThis, "setTimeout");

  expect(outcome(await client.call("fun"))).toBe("internal");
  const backoffs = timers.mock.calls.map(([, ms = 0]) => ms).filter((ms) => !Number.isInteger(ms));
  expect(backoffs.map((ms) => ms / share)).toEqual([25, 50, 100, 200, 250, 250]);
});
