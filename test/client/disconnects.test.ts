import { createClient } from "phxgate/client";
import { describe, expect, test } from "vitest";
import { startGateway } from "../support/gateway.js";
import { collect } from "../support/phoenix.js";
import { bindingsOf, drain, makeShop, startShop, STOCK_CLIENTS, type Shop } from "./shop.js";

const CUT_OFF = { code: "outcome_unknown", canRetry: false };

describe.each(STOCK_CLIENTS)("with phoenix $version over $transport", (socket) => {
  test("a cut fails the calls under way with outcome_unknown, and later calls work", async () => {
    const { shop, network, seen, channel } = await startShop({ socket });
    const before = bindingsOf(channel);
    const chunks: unknown[] = [];
    const stream = drain(shop.stream("items", { items: [1], then: "hang" }, { resend: true }), chunks);
    const outcomes = Promise.allSettled([shop.call("slow"), stream]);
    await expect.poll(() => [...seen, ...chunks]).toEqual(["slow", 1]);
    network.refuse();
    expect(await outcomes).toMatchObject([{ reason: CUT_OFF }, { reason: CUT_OFF }]);
    network.restore();
    expect(await shop.call("which")).toBe(2);
    expect(bindingsOf(channel)).toBe(before);
  });

  test("with resend, a dedupe call that is cut off runs once and is answered", async () => {
    const { shop, network, seen, release, channel } = await startShop({ socket });
    const call = shop.call("charge", {}, { resend: true });
    await expect.poll(() => seen).toEqual(["charge"]);
    network.refuse();
    await expect.poll(() => channel.state).not.toBe("joined");
    network.restore();
    release();
    expect(await call).toBe("done");
    expect(seen).toEqual(["charge"]);
  });
});

test("a call waits for the join, with the arguments that it was given", async () => {
  const { socket } = await startShop();
  const channel = socket.channel("api:other");
  const shop = createClient<Shop>(channel, "shop");
  await expect(shop.call("which")).rejects.toMatchObject({ code: "unavailable" });
  channel.join();
  const args = { value: "first" };
  const call = shop.call("echo", args);
  args.value = "changed";
  expect(await call).toBe("first");
});

test("a call that gave up waiting is not sent after the rejoin", async () => {
  const { shop, network, seen, channel } = await startShop();
  network.refuse();
  await expect.poll(() => channel.state).toBe("errored");
  await expect(shop.call("slow", {}, { waitMs: 10 })).rejects.toMatchObject({ code: "unavailable", canRetry: true });
  network.restore();
  await shop.call("which");
  expect(seen).toEqual([]);
});

test.each(["leave", "disconnect"])("a %s ends a call under way, even with resend", async (how) => {
  const { shop, seen, channel, socket } = await startShop({ client: { resend: true, waitMs: 10 } });
  const call = shop.call("slow");
  await expect.poll(() => seen).toEqual(["slow"]);
  if (how === "leave") channel.leave();
  else socket.disconnect();
  await expect(call).rejects.toMatchObject(CUT_OFF);
});

test("resend waits for a service to come back, under one id, and no longer than waitMs", async () => {
  const { shop, service, channel, controlUrl } = await startShop();
  await service.close();
  await expect(shop.call("id")).rejects.toMatchObject({ code: "unavailable" });

  const responses = collect<{ request_id: string }>(channel, "api");
  const call = shop.call("id", {}, { resend: true });
  await expect.poll(() => responses.length).toBeGreaterThan(1);
  const [first, second] = responses;
  await expect(shop.call("id", {}, { resend: true, waitMs: 100 })).rejects.toMatchObject({ code: "unavailable" });
  await makeShop().service.connect({ gateways: [controlUrl] });
  expect([first?.request_id, second?.request_id]).toEqual([await call, await call]);
});

test("a call that was cut off is never reported as not run", async () => {
  const api = [{ service: "shop", requestType: "slow", key: "user_id", maxRequests: 1, windowMs: 600_000 }] as const;
  const { shop, seen, network } = await startShop({ gateway: { rateLimits: { api } } });
  const call = shop.call("slow", {}, { resend: true, waitMs: 500 });
  await expect.poll(() => seen).toEqual(["slow"]);
  network.cut();
  await expect(call).rejects.toMatchObject(CUT_OFF);
});

test("a call that itself breaks the socket is not resent for ever", async () => {
  const { shop } = await startShop({ gateway: { limits: { maxPayloadBytes: 500 } } });
  await expect(shop.call("echo", { value: "x".repeat(2000) }, { resend: true })).rejects.toMatchObject(CUT_OFF);
});

test("with resend, no call fails while gateways are replaced under load", async () => {
  const { shop, network, service, gateway } = await startShop({ client: { resend: true } });
  let answered = 0;
  let running = true;
  const load = Array.from({ length: 8 }, async () => {
    for (let value = 0; running; value++, answered++) expect(await shop.call("echo", { value })).toBe(value);
  });
  let current = gateway;
  for (let round = 0; round < 3; round++) {
    const next = await startGateway();
    network.retarget(next.url);
    await current.close();
    current = next.gateway;
    await service.connect({ gateways: [next.controlUrl] });
    const before = answered;
    await expect.poll(() => answered).toBeGreaterThan(before + 20);
  }
  running = false;
  await Promise.all(load);
});
