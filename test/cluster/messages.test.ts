import type { Channel } from "phoenix";
import { fn } from "phxgate/service";
import { describe, expect, test } from "vitest";
import { makeService, startGateway, startService } from "../support/gateway.js";
import { collect, replyTo } from "../support/phoenix.js";
import { noRedis, startRedis } from "../support/redis.js";
import { startTcpProxy } from "../support/tcp-proxy.js";
import { times } from "../support/times.js";
import { enterRoom, ROOMS, signIn, startCluster, three, untilLinked, untilReady, untilRedis } from "./cluster.js";

const COUNTED = times(20, (n) => ({ n }));

/** Once the last message has come, any double of an earlier one would have too. */
async function expectEachOnce(channels: readonly Channel[], send: (event: string, payload: object) => void) {
  const heard = channels.map((channel) => collect(channel, "news"));
  for (const payload of COUNTED) send("news", payload);
  await expect.poll(() => heard.map((payloads) => payloads.at(-1))).toEqual(heard.map(() => COUNTED.at(-1)));
  await Promise.all(channels.map((channel) => replyTo(channel.push("a round trip", {}))));
  expect(heard).toEqual(heard.map(() => COUNTED));
}

describe.skipIf(noRedis)("a node that dials one gateway", () => {
  test("serves all of them, and those that join later, also once that one is gone", async () => {
    const { gateways, start } = await startCluster();
    await startService(gateways[0], { functions: { ping: fn({ handler: () => "pong" }) } });
    await untilLinked(gateways);
    await gateways[0].gateway.close();

    const late = await start();
    await untilLinked([late]);
    for (const gateway of [gateways[1], gateways[2], late])
      expect(await (await signIn(gateway)).call("ping")).toMatchObject({ result: "pong" });
  });

  test("reaches the others at their advertiseUrl", async () => {
    const { redis, gateways } = await startCluster();
    const front = await startTcpProxy(gateways[0].controlUrl);
    front.refuse();
    const hidden = await startGateway({ redis: { url: redis.url, advertiseUrl: front.url } });
    front.retarget(hidden.controlUrl);
    front.restore();
    await startService(gateways[0], { channels: ROOMS });
    await untilLinked([hidden]);
    expect(front.connections).toHaveLength(1);
  });
});

describe.skipIf(noRedis)("across gateways", () => {
  test("a broadcast reaches each client once and in order, though the service is linked to all", async () => {
    const { gateways } = await startCluster();
    const service = await startService(gateways[0], { channels: ROOMS });
    await untilLinked(gateways);
    const clients = await Promise.all(gateways.map((gateway) => enterRoom(gateway, "ann")));
    await expectEachOnce(
      clients.map(({ channel }) => channel),
      (event, payload) => service.broadcast("room:1", event, payload),
    );
  });

  test("so does the broadcast of a service that each gateway pulls", async () => {
    const service = makeService({ channels: ROOMS });
    const { url } = await service.listen({ port: 0 });
    const { gateways } = await startCluster({ services: [{ name: "shop", nodes: [url] }] });
    await untilLinked(gateways);
    const clients = await Promise.all(gateways.map((gateway) => enterRoom(gateway, "ann")));
    await expectEachOnce(
      clients.map(({ channel }) => channel),
      (event, payload) => service.broadcast("room:1", event, payload),
    );
  });

  test("a service's broadcast still reaches each client once while one gateway is cut off from Redis", async () => {
    const redis = await startRedis();
    const networks = await three(() => startTcpProxy(redis.url));
    const gateways = await Promise.all(
      networks.map(async ({ url }) => untilReady(await startGateway({ redis: { url } }))),
    );
    const service = makeService({ channels: ROOMS });
    await service.connect({ gateways: gateways.map(({ controlUrl }) => controlUrl) });
    const channels = (await Promise.all(gateways.map((gateway) => enterRoom(gateway, "ann")))).map(
      ({ channel }) => channel,
    );
    const broadcast = async () => {
      // A round trip on each link, behind the gateway's word on where it stands.
      await Promise.all(gateways.map((gateway) => enterRoom(gateway, "bob")));
      await expectEachOnce(channels, (event, payload) => service.broadcast("room:1", event, payload));
    };

    networks[0].refuse();
    await untilRedis("down", gateways.slice(0, 1));
    await broadcast();
    networks[0].restore();
    await untilRedis("up", gateways);
    await broadcast();
  });

  test("broadcastFrom spares its sender alone, and carries bytes", async () => {
    const { gateways } = await startCluster();
    await startService(gateways[0], {
      channels: { "room:*": { events: { shout: (bytes, ctx) => ctx.broadcastFrom("heard", bytes) } } },
    });
    await untilLinked(gateways);
    const clients = await Promise.all(gateways.map((gateway) => enterRoom(gateway, "ann")));
    const heard = clients.map(({ channel }) => collect<ArrayBuffer>(channel, "heard"));
    clients.forEach(({ channel }, index) => channel.push("shout", new Uint8Array([255, index]).buffer));
    await expect
      .poll(() => heard.map((payloads) => payloads.map((bytes) => new Uint8Array(bytes).join()).sort()))
      .toEqual([
        ["255,1", "255,2"],
        ["255,0", "255,2"],
        ["255,0", "255,1"],
      ]);
  });

  test("pushToUser and disconnectUser find each of a user's sockets, and nobody else's", async () => {
    const { gateways } = await startCluster();
    const service = await startService(gateways[0], { functions: { ping: fn({ handler: () => "pong" }) } });
    await untilLinked(gateways);
    const tabs = await Promise.all(gateways.map((gateway) => signIn(gateway, "ann")));
    const bob = await signIn(gateways[1], "bob");
    const bobHeard = collect(bob.channel, "news");
    const closes: [string, number][] = [];
    for (const tab of [...tabs, bob])
      tab.socket.onClose(({ code }) => void closes.push([tab === bob ? "bob" : "ann", code]));

    await expectEachOnce(
      tabs.map(({ channel }) => channel),
      (event, payload) => service.pushToUser("ann", event, payload),
    );
    service.disconnectUser("ann");
    await expect.poll(() => closes).toEqual(times(3, () => ["ann", 1001]));
    expect(await bob.call("ping")).toMatchObject({ result: "pong" });
    expect(bobHeard).toEqual([]);
  });

  test("presence shows everyone to everyone, and a gateway listens only while it has a client there", async () => {
    const { redis, gateways } = await startCluster();
    await startService(gateways[0], { channels: ROOMS });
    await untilLinked(gateways);
    const listeners = async () =>
      (await redis.command<[string, number]>("pubsub", "numsub", "phxgate:v1:0:bus:topic:room:1"))[1];
    const [ann, bob] = [await enterRoom(gateways[0], "ann"), await enterRoom(gateways[1], "bob")];
    await expect.poll(() => [ann.online(), bob.online()]).toEqual(times(2, () => ["ann", "bob"]));
    expect(await listeners()).toBe(2);

    bob.channel.leave();
    await expect.poll(ann.online).toEqual(["ann"]);
    await expect.poll(listeners).toBe(1);
  });
});
