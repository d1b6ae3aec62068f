import { fn, type Functions } from "phxgate/service";
import { describe, expect, it, vi } from "vitest";
import { aborted, gate } from "../support/gate.js";
import { makeService, startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { answering, nodeIds, outcome } from "./calling.js";

describe.each(["push", "pull", "mount"] as const)("by %s", (way) => {
  async function linked(functions: Functions) {
    const service = makeService({ nodeId: "a", functions });
    const services = way === "pull" ? [{ name: "shop", nodes: [(await service.listen({ port: 0 })).url] }] : [];
    const gateway = await startGateway({ services });
    if (way === "push") await service.connect({ gateways: [gateway.controlUrl] });
    if (way === "mount") await gateway.gateway.mount(service);
    await expect.poll(() => nodeIds(gateway)).toEqual(["a"]);
    return { service, gateway };
  }

  function holding() {
    const { opened, open } = gate();
    const handler = vi.fn(() => opened.then(() => "finished"));
    return {
      hold: fn({ timeoutMs: Infinity, handler }),
      open,
      started: () => expect.poll(() => handler).toHaveBeenCalled(),
    };
  }

  it("update replaces the functions before it resolves, and a running call finishes", async () => {
    const { hold, open, started } = holding();
    const { service, gateway } = await linked({ hold });
    const running = outcome(gateway, "hold");
    await started();
    expect(await service.update({ functions: answering("new") })).toMatchObject([{ status: "accepted" }]);
    expect([await outcome(gateway), await outcome(gateway, "hold")]).toEqual(["new", "unknown_function"]);
    open();
    expect(await running).toBe("finished");
  });

  it("a bad update changes nothing", async () => {
    const { service, gateway } = await linked(answering("old"));
    await expect(service.update({ functions: answering("new"), defaults: { retry: -1 } })).rejects.toThrow("retry");
    await service.update({ configVersion: "2" });
    expect(await outcome(gateway)).toBe("old");
  });

  it("close finishes running calls, takes no new ones, and interrupts streams", async () => {
    const { hold, open, started } = holding();
    const tail = fn({
      responseType: "stream",
      async *handler(_args, { signal }) {
        yield "line";
        await aborted(signal);
      },
    });
    const { service, gateway } = await linked({ ...answering("a"), hold, tail });
    const stream = (await connect(gateway)).send("tail");
    const running = outcome(gateway, "hold");
    await started();
    await expect.poll(() => stream.responses).toHaveLength(2);

    const closed = service.close();
    expect(await stream.final).toMatchObject({ code: "interrupted", can_retry: true });
    expect(await outcome(gateway)).toBe("unavailable");
    open();
    expect(await running).toBe("finished");
    await closed;
  });

  it("close aborts what outlasts its timeout", async () => {
    const signals: AbortSignal[] = [];
    const stuck = fn({
      responseType: "async",
      timeoutMs: Infinity,
      handler: (_args, ctx) => new Promise(() => signals.push(ctx.signal)),
    });
    const { service, gateway } = await linked({ stuck });
    const running = outcome(gateway, "stuck");
    await expect.poll(() => signals).toHaveLength(1);
    await service.close({ timeoutMs: 50 });
    expect([await running, signals[0]?.aborted]).toEqual(["outcome_unknown", true]);
  });
});

it("a rolling restart under load fails no call, and runs each once", async () => {
  const gateway = await startGateway();
  let runs = 0;
  const functions = {
    work: fn({ timeoutMs: Infinity, handler: () => new Promise((resolve) => setTimeout(resolve, 2, ++runs)) }),
  };
  let current = await startService(gateway, { nodeId: "0", functions });
  const done = new AbortController();
  const outcomes: unknown[] = [];
  const callers = Array.from({ length: 20 }, async () => {
    while (!done.signal.aborted) outcomes.push(await outcome(gateway, "work"));
  });
  for (const nodeId of ["1", "2", "3", "4"]) {
    const old = current;
    current = await startService(gateway, { nodeId, functions });
    await old.close();
  }
  done.abort();
  await Promise.all(callers);
  expect(outcomes.filter((result) => typeof result !== "number")).toEqual([]);
  expect(outcomes).toHaveLength(runs);
});

describe("while a deploy mixes configs", () => {
  /** Gives the outcomes of a call to each of two nodes, of which the second declared last. */
  async function mixed(older: object, newer: object) {
    const gateway = await startGateway();
    for (const [nodeId, fields] of Object.entries({ older, newer })) {
      const f = fn({
        ...fields,
        chooseNodeMode: "round_robin",
        handler: (args) => `${nodeId} ${JSON.stringify(args)}`,
      });
      await startService(gateway, { nodeId, functions: { f } });
    }
    const caller = await connect(gateway, { params: { user_id: "7" } });
    return async (args?: object) => {
      const responses = [await caller.call("f", args), await caller.call("f", args)];
      return responses.map(({ code, result }) => code ?? result).sort();
    };
  }

  it("an older node keeps its stricter permission", async () => {
    const both = await mixed({ checkPermission: { role: ["admin"] } }, {});
    expect(await both()).toEqual(["newer {}", "permission_denied"]);
  });

  it("a newer node's stricter permission guards the older too", async () => {
    const both = await mixed({}, { checkPermission: { role: ["admin"] } });
    expect(await both()).toEqual(["permission_denied", "permission_denied"]);
  });

  it("each handler gets only arguments of its own types, with its own defaults", async () => {
    const both = await mixed(
      { argTypes: { n: { type: "num", defaultValue: 1 } } },
      { argTypes: { n: { type: "any", defaultValue: 2 } } },
    );
    expect(await both({})).toEqual(['newer {"n":2}', 'older {"n":1}']);
    expect(await both({ n: "x" })).toEqual(["invalid_args", 'newer {"n":"x"}']);
  });

  it.each([[{ disabled: true }], [{ responseType: "stream" }], [{ dedupe: { ttlMs: 1000 } }]])(
    "an older node with %j leaves the calls to the newer",
    async (older) => {
      expect(await (await mixed(older, {}))()).toEqual(["newer {}", "newer {}"]);
    },
  );
});
