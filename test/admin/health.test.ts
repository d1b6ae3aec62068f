import type { GatewayEvents, GatewayOptions } from "phxgate";
import { fn, ServiceError, type ChooseNodeMode } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { scriptedNode } from "../support/scripted-node.js";
import { atOnce, crash, inTurn, startNodes } from "../support/shop.js";
import { CALM, codeOf, type HealthReport } from "./control.js";

async function watched(health: GatewayOptions["health"] = {}) {
  const gateway = await startGateway({ health: { ...CALM, ...health } });
  const alerts: GatewayEvents["health:alert"][] = [];
  gateway.gateway.on("health:alert", (alert) => alerts.push(alert));
  return {
    ...gateway,
    alerts,
    changes: (subject: string) => alerts.filter((alert) => alert.subject === subject).map(({ status }) => status),
    health: (query = "?refresh") => gateway.admin<HealthReport>(`/admin/health${query}`),
  };
}

describe("a node", () => {
  it("is healthy while it answers, with a code of its own too, and raises no alert", async () => {
    const gateway = await watched();
    await startService(gateway, {
      functions: { f: fn({ handler: () => Promise.reject(new ServiceError("sold_out")) }) },
    });
    await inTurn(3, () => codeOf(gateway, "f"));
    expect(await gateway.health()).toMatchObject({
      ...{ status: "healthy", reasons: [], summary: { total: 1, healthy: 1 } },
      nodes: [{ status: "healthy", attempts: 3, errors: 0, round_trip_ms: expect.any(Number) }],
    });
    expect(gateway.alerts).toEqual([]);
  });

  it("is degraded past maxErrorRate, and the report names the function and a request", async () => {
    const gateway = await watched({ maxErrorRate: 0.25 });
    await startService(gateway, {
      nodeId: "n1",
      functions: { good: fn({ handler: () => 1 }), bad: fn({ handler: crash }) },
    });
    for (const type of ["good", "good", "good", "bad"]) await codeOf(gateway, type);
    expect(await gateway.health()).toMatchObject({ status: "healthy", nodes: [{ error_rate: 0.25 }] });

    await codeOf(gateway, "bad", { request_id: "last" });
    expect(await gateway.health()).toMatchObject({
      ...{ status: "degraded", nodes: [{ status: "degraded", reasons: [expect.stringContaining("40%")] }] },
      exceptions: [
        { service: "shop", request_type: "bad", node: "n1", code: "internal", count: 2, last_request_id: "last" },
      ],
    });
  });

  it("recovers when its errors have left the window, with one alert each way", async () => {
    const gateway = await watched({ windowMs: 300 });
    await startService(gateway, { nodeId: "n1", functions: { bad: fn({ handler: crash }) } });
    await codeOf(gateway, "bad");
    await expect.poll(() => gateway.changes("shop/n1")).toEqual(["degraded", "healthy"]);
    expect(gateway.changes("gateway")).toEqual(["degraded", "healthy"]);
  });

  it("is degraded while it is taken out for a function", async () => {
    const gateway = await watched({ maxErrorRate: 1 });
    await startNodes(gateway, ["bad", "good"], (id) => ({
      f: fn({ chooseNodeMode: "round_robin", handler: () => id === "bad" && crash() }),
    }));
    await inTurn(10, () => codeOf(gateway, "f"));
    expect((await gateway.health()).reasons).toEqual(["shop/bad: it is taken out for f"]);
  });

  it("is degraded by slow pings, and unhealthy when it answers none", async () => {
    const gateway = await watched({ maxRoundTripMs: 100 });
    const { ws, send } = await scriptedNode(gateway, []);
    ws.removeAllListeners("message").on("message", (frame: Buffer) => {
      const clocks = [...frame.toString().matchAll(/"ping",0,([\d.]+)/g)];
      for (const [, clock] of clocks) setTimeout(() => send("pong", 0, Number(clock)), 150);
    });
    expect((await gateway.health()).nodes).toMatchObject([
      { status: "degraded", reasons: [expect.stringContaining("round trip")] },
    ]);

    ws.pause();
    await expect
      .poll(gateway.health)
      .toMatchObject({ status: "unhealthy", nodes: [{ status: "unhealthy", state: "silent" }] });
    ws.resume();
    await expect.poll(gateway.health).toMatchObject({ nodes: [{ state: "up" }] });
  });

  it("that died stays listed until it is back", async () => {
    const gateway = await watched({ intervalMs: 60_000 });
    (await scriptedNode(gateway, [], "n1")).ws.terminate();
    await expect.poll(() => gateway.changes("shop/n1")).toEqual(["unhealthy"]);
    expect(await gateway.health()).toMatchObject({
      ...{ status: "unhealthy", reasons: ["shop has no node that takes calls", expect.stringContaining("shop/n1")] },
      nodes: [{ id: "n1", status: "unhealthy", state: "down", down_since: expect.any(String) }],
    });

    await scriptedNode(gateway, [], "n1");
    expect(await gateway.health()).toMatchObject({ status: "healthy", nodes: [{ state: "up" }] });
    expect(gateway.changes("shop/n1")).toEqual(["unhealthy", "healthy"]);
  });

  it("that died no longer counts against the gateway once another has taken its place", async () => {
    const gateway = await watched();
    await scriptedNode(gateway, [], "n1");
    (await scriptedNode(gateway, [], "n2")).ws.terminate();
    await expect.poll(gateway.health).toMatchObject({ status: "degraded" });
    await scriptedNode(gateway, [], "n3");
    expect(await gateway.health()).toMatchObject({
      status: "healthy",
      nodes: [{}, {}, { id: "n2", replaced_by: "n3" }],
    });
  });
});

describe("load", () => {
  /** `small` refuses most of what it is sent at once, and those calls go to `large`. */
  async function imbalancesAfter(calls: number, chooseNodeMode: ChooseNodeMode) {
    const gateway = await watched();
    const functions = { f: fn({ chooseNodeMode, timeoutMs: Infinity, handler: () => new Promise(setImmediate) }) };
    await startService(gateway, { nodeId: "small", maxConcurrency: 1, functions });
    await startService(gateway, { nodeId: "large", functions });
    const samples = async () => (await gateway.admin<{ points: [] }>("/admin/history")).points.length;
    // Long enough for both nodes to have been sampled.
    await expect.poll(samples).toBeGreaterThan((await samples()) + 12);
    await atOnce(calls, () => codeOf(gateway, "f"));
    return (await gateway.health()).imbalances;
  }

  it("is out of balance when one node takes far less than its share", async () => {
    expect(await imbalancesAfter(400, "round_robin")).toMatchObject([{ service: "shop", node: "small" }]);
  });

  it("is not judged on a few calls", async () => {
    expect(await imbalancesAfter(12, "round_robin")).toEqual([]);
  });

  it("is not judged where a key picks the node", async () => {
    expect(await imbalancesAfter(400, { hash: "user_id" })).toEqual([]);
  });
});

it("a stall of the event loop degrades the gateway for a moment", async () => {
  const gateway = await watched({ maxEventLoopLagMs: 200 });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
  await expect.poll(() => gateway.changes("gateway").slice(0, 2)).toEqual(["degraded", "healthy"]);
  expect(gateway.alerts[0]?.reasons).toEqual([expect.stringContaining("event loop")]);
});
