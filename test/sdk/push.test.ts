import type { ConnectOptions } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { makeService, startGateway, startService } from "../support/gateway.js";
import { runNode } from "../support/processes.js";
import { startTcpProxy } from "../support/tcp-proxy.js";
import { answering, nodeIds, outcome } from "./calling.js";
import { recordingLogger } from "./recording-logger.js";

const node = (nodeId = "a", more = {}) => makeService({ nodeId, functions: answering(nodeId), ...more });
const guarded = (serviceTokens: Record<string, string>) =>
  startGateway({ control: { adminToken: "admin-token", serviceTokens } });

describe("connect", () => {
  it("is accepted, then skipped for the same config unless forced, and each node joins", async () => {
    const gateway = await startGateway();
    const gateways = [gateway.controlUrl];
    expect(await node("a").connect({ gateways })).toEqual([{ gateway: gateway.controlUrl, status: "accepted" }]);
    expect(await node("b").connect({ gateways })).toMatchObject([{ status: "skipped" }]);
    expect(await node("c").connect({ gateways, force: true })).toMatchObject([{ status: "accepted" }]);
    expect(await nodeIds(gateway)).toEqual(["a", "b", "c"]);
  });

  it("never has changed content skipped, though its configVersion is the same", async () => {
    const gateway = await startGateway();
    await startService(gateway, { configVersion: "1" });
    const results = await node("a", { configVersion: "1" }).connect({ gateways: [gateway.controlUrl] });
    expect(results).toMatchObject([{ status: "accepted" }]);
    expect(await outcome(gateway)).toBe("a");
  });

  it("makes one node of one gateway under several addresses, or under a second connect", async () => {
    const gateway = await startGateway();
    const { host, port } = new URL(gateway.controlUrl);
    const service = node();
    const results = await service.connect({ gateways: [host, `ws://${host}/link`, `http://localhost:${port}/`] });
    expect(results.map(({ status }) => status)).toEqual(Array(3).fill(expect.stringMatching(/accepted|skipped/)));
    expect(await service.connect({ gateways: [host], force: true })).toMatchObject([{ status: "accepted" }]);
    expect(await nodeIds(gateway)).toEqual(["a"]);
  });

  it("rejects bad options before it dials", async () => {
    const gateway = await startGateway();
    const gateways = [gateway.controlUrl];
    const faults: [object, string][] = [
      [{ gateways: [] }, "gateways must be a list of one address or more"],
      [{ gateway: gateway.controlUrl }, 'gateways is required; unknown field "gateway"'],
      [{ gateways: [...gateways, gateway.controlUrl.replace("http", "ftp")] }, "is no address"],
      [{ gateways, token: "secret\n" }, "token must be printable ASCII"],
      [{ gateways, tls: { ca: "no-such-file.pem" } }, "no-such-file.pem"],
    ];
    for (const [options, fault] of faults)
      await expect(node().connect(options as ConnectOptions)).rejects.toThrow(fault);
    expect(await nodeIds(gateway)).toEqual([]);
  });

  it("says so when it has reached the clients' port", async () => {
    const [result] = await node().connect({ gateways: [(await startGateway()).url] });
    expect(result).toMatchObject({ status: "unreachable", reason: expect.stringContaining("control port") });
  });

  it.each(["refuse", "pause"] as const)(
    "resolves while the network does %s, and links once it is back",
    async (fault) => {
      const gateway = await startGateway();
      const proxy = await startTcpProxy(gateway.controlUrl);
      proxy[fault]();
      const results = await node().connect({ gateways: [proxy.url], timeoutMs: 1000 });
      expect(results).toEqual([{ gateway: proxy.url, status: "unreachable", reason: expect.stringMatching(/./) }]);
      proxy.restore();
      await expect.poll(() => outcome(gateway)).toBe("a");
    },
  );

  it("registers its current config with a gateway that has been restarted", async () => {
    const [first, second] = [await startGateway(), await startGateway()];
    const proxy = await startTcpProxy(first.controlUrl);
    const service = await startService({ controlUrl: proxy.url }, {});
    await service.update({ functions: answering("updated") });
    proxy.retarget(second.controlUrl);
    await first.gateway.close();
    await expect.poll(() => outcome(second)).toBe("updated");
  });

  it("keeps a process alive while no gateway answers, and close lets it end", async () => {
    const gateway = await startGateway();
    const proxy = await startTcpProxy(gateway.controlUrl);
    proxy.refuse();
    const script = `import { createService, fn } from "phxgate/service";
      const stop = fn({ handler: () => void service.close() });
      const service = createService({ name: "shop", functions: { stop } });
      await service.listen({ port: 0 }).then(() => service.close());
      console.log(await service.connect({ gateways: [process.argv[1]] }));`;
    const child = runNode(["--input-type=module", "-e", script, proxy.url]);
    await child.printed(/status: 'unreachable'/);
    proxy.restore();
    await expect.poll(() => outcome(gateway, "stop")).toBe(null);
    expect(await child.exited).toBe(0);
  });
});

describe("service tokens", () => {
  it.each([
    ["no token", undefined],
    ["a wrong token", "wrong-token"],
    ["another service's token", "bank-token"],
    ["the token for services without their own", "other-token"],
    ["the admin token", "admin-token"],
  ])("refuse %s", async (_, token) => {
    const gateway = await guarded({ shop: "shop-token", bank: "bank-token", "*": "other-token" });
    const { logger, lines } = recordingLogger();
    const service = node("a", { logger });
    await expect(service.connect({ gateways: [gateway.controlUrl], token })).rejects.toThrow("Every gateway refused");
    await expect(service.verify(gateway.controlUrl, { token })).rejects.toThrow("token");
    expect(await outcome(gateway)).toBe("unknown_function");

    await service.connect({ gateways: [gateway.controlUrl], token: "shop-token" });
    expect(await outcome(gateway)).toBe("a");
    expect(JSON.stringify([lines, gateway.logs])).not.toMatch(/\w-token/);
  });

  it("leave connect to resolve when only some gateways refuse", async () => {
    const gateways = [await guarded({ "*": "right" }), await guarded({ shop: "other" })];
    const results = await node().connect({ gateways: gateways.map(({ controlUrl }) => controlUrl), token: "right" });
    expect(results).toMatchObject([{ status: "accepted" }, { status: "refused", reason: expect.any(String) }]);
  });
});

describe("verify", () => {
  it("compares versions, and registers nothing", async () => {
    const gateway = await startGateway();
    const [one, two] = [node("a", { configVersion: "1" }), node("b", { configVersion: "2" })];
    expect(await one.verify(gateway.controlUrl)).toEqual({ status: "not_found" });
    await one.connect({ gateways: [gateway.controlUrl] });
    expect(await one.verify(gateway.controlUrl)).toEqual({ status: "matched", storedVersion: "1" });
    expect(await two.verify(gateway.controlUrl)).toEqual({ status: "mismatch", storedVersion: "1" });
    expect(await nodeIds(gateway)).toEqual(["a"]);
  });

  it("rejects when the gateway is silent", async () => {
    const proxy = await startTcpProxy((await startGateway()).controlUrl);
    proxy.pause();
    await expect(node().verify(proxy.url, { timeoutMs: 50 })).rejects.toThrow("no answer in 50 ms");
  });
});

it("a node logs a channel that the gateway rejected, and serves the rest", async () => {
  const gateway = await startGateway();
  const { logger, lines } = recordingLogger();
  await startService(gateway, { logger, functions: answering("a"), channels: { "api:mine": {} } });
  expect(lines).toContainEqual(expect.objectContaining({ msg: expect.stringContaining("overlaps socket.topics") }));
  expect(await outcome(gateway)).toBe("a");
});
