import { once } from "node:events";
import { connect } from "node:net";
import { LINK_PROTOCOL } from "phxgate/protocol";
import { describe, expect, it } from "vitest";
import { WebSocket } from "ws";
import { makeService, startGateway } from "../support/gateway.js";
import { startTcpProxy } from "../support/tcp-proxy.js";
import { answering, nodeIds, outcome } from "./calling.js";

async function listening(nodeId = "a", options = {}) {
  const service = makeService({ nodeId, functions: answering(nodeId) });
  const { url } = await service.listen({ port: 0, ...options });
  return { service, url, port: Number(new URL(url).port) };
}

/** The HTTP status of an upgrade. */
function upgrade(url: string, headers = {}, protocol = LINK_PROTOCOL): Promise<number | undefined> {
  const socket = new WebSocket(url, protocol, { headers }).on("error", () => undefined);
  return new Promise<number | undefined>((resolve) => {
    socket.on("open", () => resolve(101)).on("unexpected-response", (_, response) => resolve(response.statusCode));
  }).finally(() => socket.terminate());
}

describe("a gateway that pulls", () => {
  it("links to each listed node, by its token", async () => {
    const nodes = [await listening("a", { token: "secret" }), await listening("b", { token: "secret" })];
    const gateway = await startGateway({
      services: [{ name: "shop", nodes: nodes.map(({ url }) => url), token: "secret" }],
    });
    await expect.poll(() => nodeIds(gateway)).toEqual(["a", "b"]);
    expect(await outcome(gateway)).toMatch(/^[ab]$/);
  });

  it("starts before its node can be reached, and follows it through a restart", async () => {
    const [first, second] = [await listening("first"), await listening("second")];
    const proxy = await startTcpProxy(first.url);
    proxy.refuse();
    const gateway = await startGateway({ services: [{ name: "shop", nodes: [proxy.url] }] });
    expect(await outcome(gateway)).toBe("unavailable");
    proxy.restore();
    await expect.poll(() => outcome(gateway)).toBe("first");
    proxy.retarget(second.url);
    await first.service.close();
    await expect.poll(() => outcome(gateway)).toBe("second");
  });

  it("finds nodes by a dns+ name", async () => {
    const { port } = await listening();
    const gateway = await startGateway({ services: [{ name: "shop", nodes: [`dns+ws://localhost:${port}`] }] });
    await expect.poll(() => outcome(gateway)).toBe("a");
  });

  it("follows a list of nodes that a function gives", async () => {
    const [a, b] = [await listening("a"), await listening("b")];
    let listed = [a.url];
    const gateway = await startGateway({ services: [{ name: "shop", nodes: async () => listed }], pullIntervalMs: 50 });
    await expect.poll(() => nodeIds(gateway)).toEqual(["a"]);
    listed = [b.url];
    await expect.poll(() => nodeIds(gateway)).toEqual(["b"]);
  });

  it.each([
    [{ name: "shop", token: "wrong" }, "it answered HTTP 401: it does not take services[].token"],
    [{ name: "shop" }, "it answered HTTP 401: it needs a token in services[].token"],
    [{ name: "bank", token: "secret" }, "it serves shop, not bank"],
  ])("takes nothing from a node with %j, and logs why", async (entry, reason) => {
    const { url } = await listening("a", { token: "secret" });
    const gateway = await startGateway({ services: [{ ...entry, nodes: [url] }] });
    await expect.poll(() => gateway.logs.map((line) => line.reason)).toContainEqual(expect.stringContaining(reason));
    expect(await nodeIds(gateway)).toEqual([]);
  });
});

describe("listen", () => {
  it("says in one line that its port is in use, and can be tried again", async () => {
    const { port } = await listening();
    const service = makeService({});
    await expect(service.listen({ port })).rejects.toThrow(`Cannot listen on 127.0.0.1:${port}: the port is in use`);
    expect((await service.listen({ port: 0 })).url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+$/);
  });

  it("does not start off loopback without a token", async () => {
    // The port is taken, so that nothing would open even if the guard failed.
    const { port } = await listening();
    await expect(makeService({}).listen({ host: "0.0.0.0", port })).rejects.toThrow("without a token");
    await expect(makeService({}).listen({ host: "0.0.0.0", port, token: "" })).rejects.toThrow("token must be");
  });

  it("without a token, turns away what a web page could send", async () => {
    const { url } = await listening();
    expect(await upgrade(`${url}/link`)).toBe(101);
    expect(await upgrade(`${url}/link`, { origin: "https://page.example" })).toBe(403);
    expect(await upgrade(`${url}/link`, { host: "rebound.example" })).toBe(403);
  });

  it("with a token, takes only that token, on the link's path and subprotocol", async () => {
    const { url } = await listening("a", { token: "secret" });
    const headers = { authorization: "Bearer secret", host: "users.example" };
    expect(await upgrade(`${url}/link`, headers)).toBe(101);
    expect(await upgrade(`${url}/link`)).toBe(401);
    expect(await upgrade(`${url}/other`, headers)).toBe(404);
    expect(await upgrade(`${url}/link`, headers, "phxgate.link.v0")).toBe(400);
    expect((await fetch(url.replace("ws", "http"))).status).toBe(426);
  });

  it("closes, and frees its port, though a connection has sent nothing", async () => {
    const { service, port } = await listening();
    await once(
      connect(port, "127.0.0.1").on("error", () => undefined),
      "connect",
    );
    await service.close();
    expect((await service.listen({ port })).url).toContain(String(port));
  });

  it("leaves nothing open when close overtakes it", async () => {
    const service = makeService({});
    const started = service.listen({ port: 0 });
    await service.close();
    const port = Number(new URL((await started).url).port);
    expect((await service.listen({ port })).url).toContain(String(port));
  });
});
