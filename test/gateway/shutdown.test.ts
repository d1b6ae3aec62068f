import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { text as readText } from "node:stream/consumers";
import { createGateway } from "phxgate";
import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { connect, join } from "../support/phoenix.js";
import { freePort, runNode } from "../support/processes.js";
import { openRaw, RawSocket } from "../support/raw-socket.js";
import { atOnce, echo, held, openShop, outcome, text } from "../support/shop.js";
import { startTcpProxy } from "../support/tcp-proxy.js";
import { callFrame, LOBBY } from "../wire/frames.js";
import { JOIN, openPoll } from "../wire/poll.js";

const PATIENT = { shutdownTimeoutMs: 25_000 };

describe("close", () => {
  it.each(["websocket", "longpoll"] as const)(
    "over %s takes nothing new, interrupts streams and lets calls finish",
    async (transport) => {
      const [sync, report, stream] = [held(), held({ responseType: "async" }), held({ responseType: "stream" })];
      const shop = await openShop({ sync: sync.fun, report: report.fun, stream: stream.fun, echo }, PATIENT);
      const client = await connect(shop, { transport });
      const [first, second, streaming] = ["sync", "report", "stream"].map((name) => client.call(name));
      await stream.started();
      const closing = shop.gateway.close();

      expect(await streaming).toMatchObject({ code: "interrupted", can_retry: true });
      await expect.poll(() => stream.runs[0]?.signal.aborted).toBe(true);
      const probes = await Promise.all(["readyz", "healthz"].map((path) => fetch(`${shop.controlUrl}/${path}`)));
      expect(probes.map(({ status }) => status)).toEqual([503, 200]);
      expect(await new RawSocket(shop).status).toBe(503);
      expect(outcome(await client.call("echo", { value: 1 }))).toBe("unavailable");
      await expect(join(client.socket, "api:other")).rejects.toThrow("unavailable");

      sync.release();
      report.release();
      expect([await first, await second]).toMatchObject([{ result: 1 }, { result: 1 }]);
      await closing;
    },
  );

  it("closes every socket with 1012, with a channel or without, and sends no frame first", async () => {
    const gateway = await startGateway();
    const sockets = await atOnce(10, (n) => openRaw(gateway, { topic: n % 2 ? LOBBY : undefined }));
    await Promise.all([gateway.gateway.close(), gateway.gateway.close()]);

    expect(await Promise.all(sockets.map(({ closed }) => closed))).toEqual(Array(10).fill(1012));
    expect(sockets.flatMap(({ inbox }) => inbox)).toEqual([]);
    for (const url of [gateway.url, gateway.controlUrl]) await expect(fetch(url)).rejects.toThrow();
    await expect(gateway.gateway.start()).rejects.toThrow("closed");
  });

  it("cuts off a call that never ends, tells its caller, and waits for no client that does not answer", async () => {
    const { fun, runs, started } = held();
    const shop = await openShop({ fun }, { shutdownTimeoutMs: 1500 });
    const [raw, deaf] = await Promise.all([openRaw(shop, { topic: LOBBY }), openRaw(shop)]);
    deaf.ws.pause();
    raw.send(callFrame("fun"));
    await started();
    await shop.gateway.close();

    expect((await raw.next())[4]).toMatchObject({ code: "outcome_unknown" });
    expect(await raw.closed).toBe(1012);
    await expect.poll(() => runs[0]?.signal.aborted).toBe(true);
  });

  it("lets a long poll read to the end an answer that is on its way", async () => {
    const shop = await openShop({ text }, PATIENT);
    const poll = await openPoll(shop);
    await poll.post(JOIN);
    await poll.get();
    await poll.post(JSON.stringify(callFrame("text", { length: 7_900_000 })));
    const [response] = (await once(get(poll.url), "response")) as [IncomingMessage];
    const closing = shop.gateway.close();
    await expect.poll(() => shop.client.socket.isConnected()).toBe(false);

    expect((await readText(response)).length).toBeGreaterThan(7_900_000);
    await closing;
  });

  it.each(["websocket", "longpoll"] as const)(
    "over %s waits for a client that is still reading a large result",
    async (transport) => {
      const length = 30_000_000;
      const limits = { maxResultBytes: 2 * length, maxBufferedBytes: 2 * length };
      const shop = await openShop({ text }, { ...PATIENT, limits });
      const proxy = await startTcpProxy(shop.url);
      const client = await connect(proxy, { transport });
      proxy.throttle(length / 5);
      const started = new Promise((resolve) => shop.gateway.on("request:start", resolve));
      const answered = client.call("text", { length });
      const cut = new Promise<undefined>((resolve) => client.channel.onError(() => resolve(undefined)));
      await started;
      await shop.gateway.close();

      expect((await Promise.race([answered, cut]))?.result).toHaveLength(length);
    },
  );

  it("gives up on a client that has stopped reading, however much time is left", async () => {
    const limits = { maxResultBytes: 40_000_000, maxBufferedBytes: 40_000_000 };
    const shop = await openShop({ text }, { shutdownTimeoutMs: 600_000, limits });
    const raw = await openRaw(shop, { topic: LOBBY });
    const started = new Promise((resolve) => shop.gateway.on("request:start", resolve));
    raw.ws.pause();
    raw.send(callFrame("text", { length: 30_000_000 }));
    await started;
    await shop.gateway.close();

    raw.ws.resume();
    expect(await raw.closed).toBe(1006);
  });

  it("leaves nothing that keeps the process alive", async () => {
    const script = runNode(["test/gateway/busy-gateway.mjs"]);
    const [, url = ""] = await script.printed(/ready (\S+)/);
    const clients = await Promise.all(
      (["websocket", "longpoll"] as const).map((transport) => connect({ url }, { transport })),
    );
    for (const client of clients) {
      for (const name of ["cached", "deduped"]) expect((await client.call(name)).success).toBe(true);
      await client.send("endless").reply;
      client.send("stuck_in_hook");
      await client.call("nope");
    }
    const stuck = new RawSocket({ url }, { query: "vsn=2.0.0&stuck=1" });
    await script.printed(/identifying/);

    expect(await script.stop()).toBe(0);
    expect([script.stderr, await stuck.status]).toEqual(["", 503]);
  });
});

describe("start", () => {
  it.each(["listen", "control"] as const)(
    "names a %s port that is in use, and leaves the other closed",
    async (section) => {
      const taken = Number(new URL((await startGateway()).url).port);
      const free = await freePort();
      const options = { listen: { port: free }, control: { port: free } };
      options[section] = { port: taken };

      await expect(createGateway({ ...options, logLevel: "silent" }).start()).rejects.toThrow(
        `Cannot listen on 127.0.0.1:${taken} (${section}.port): the port is in use`,
      );
      expect((await startGateway({ listen: { port: free } })).url).toContain(`:${free}`);
    },
  );

  it("is undone by a close that comes while it is under way", async () => {
    const gateway = createGateway({ listen: { port: 0 }, control: { port: 0 }, logLevel: "silent" });
    const [{ url }] = await Promise.all([gateway.start(), gateway.close()]);
    await expect(fetch(url)).rejects.toThrow();
  });
});
