import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { connect, type Caller } from "../support/phoenix.js";
import { times } from "../support/times.js";
import { spawnGateway, spawnNode } from "./spawn.js";

vi.setConfig({ testTimeout: 120_000 });

async function setUp() {
  const gateway = await spawnGateway();
  const [a] = await Promise.all([spawnNode(gateway, "a"), spawnNode(gateway, "b")]);
  const linked = async () => (await gateway.state()).nodes.sort();
  return { gateway, a, linked, caller: await connect(gateway) };
}

/** Who answers four calls, which take the nodes in turn. */
async function answerers(caller: Caller): Promise<unknown[]> {
  const responses = await Promise.all(times(4, () => caller.call("whoami")));
  return [...new Set(responses.map(({ result, code }) => code ?? result))].sort();
}

test("calls leave a frozen node, which on thawing starts none that is past its deadline", async () => {
  const { gateway, a, caller } = await setUp();
  a.freeze();
  await expect.poll(() => answerers(caller)).toEqual(["b"]);
  const late = caller.responses.filter(({ code }) => code === "timeout").map(({ request_id }) => request_id);
  expect(late).not.toEqual([]);
  // The node allows for the time that the gateway's clock took to reach it.
  await sleep(1000);

  a.thaw();
  await expect.poll(() => answerers(caller), { timeout: 30_000 }).toEqual(["a", "b"]);
  expect((await a.state()).started.filter((id) => late.includes(id as string))).toEqual([]);
  expect((await gateway.state()).pendingCalls).toBe(0);
});

test("a node that stays frozen loses its link, and returns by itself", async () => {
  const { gateway, a, linked, caller } = await setUp();
  a.freeze();
  await expect.poll(linked, { timeout: 30_000 }).toEqual(["b"]);
  expect((await gateway.state()).departures).toEqual(["it fell silent"]);
  a.thaw();
  await expect.poll(() => answerers(caller)).toEqual(["a", "b"]);
});

test("a gateway that was frozen for 15 s blames no node and no client, and is linked again", async () => {
  const { gateway, linked, caller } = await setUp();
  const closed = vi.fn();
  caller.socket.onClose(closed);
  gateway.freeze();
  await sleep(15_000);
  gateway.thaw();

  // The nodes have hung up on it meanwhile.
  const hungUp: unknown = expect.not.stringContaining("silent");
  await expect.poll(async () => (await gateway.state()).departures).toEqual([hungUp, hungUp]);
  await expect.poll(linked).toEqual(["a", "b"]);
  await expect.poll(() => answerers(caller)).toEqual(["a", "b"]);
  expect(closed).not.toHaveBeenCalled();
});
