import { once } from "node:events";
import { createServer, request as httpRequest, type IncomingMessage, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import express from "express";
import { createGateway, type Request } from "phxgate";
import { fn } from "phxgate/service";
import { describe, expect, it, onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { makeService, startGateway } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { RawSocket } from "../support/raw-socket.js";
import { counted, echo, held, openShop, outcome } from "../support/shop.js";

async function startApp(app: RequestListener) {
  const server = createServer(app);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

/** A POST as `curl --http2` and Java's client send it. Resolves with the answer's body. */
async function offerH2c(url: string, body = "", method = "POST"): Promise<string> {
  const headers = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "" };
  const [response] = (await once(httpRequest(url, { method, headers }).end(body), "response")) as [IncomingMessage];
  return text(response);
}

it("the gateway's own ports pass over an offer of another protocol than WebSocket", async () => {
  const { url, controlUrl } = await startGateway();
  expect(JSON.parse(await offerH2c(`${url}/socket/longpoll`, "", "GET"))).toMatchObject({ status: 410 });
  expect(JSON.parse(await offerH2c(`${controlUrl}/healthz`, "", "GET"))).toEqual({ status: "ok" });
});

describe("attach", () => {
  async function attached(app: Awaited<ReturnType<typeof startApp>>) {
    const gateway = createGateway({ control: { port: 0 }, logLevel: "silent" });
    onTestFinished(() => gateway.close());
    gateway.attach(app.server);
    expect((await gateway.start()).url).toBe(app.url);
    await gateway.mount(makeService({ functions: { echo } }));
    return gateway;
  }
  const ownRoutes = () => express().use(express.text({ type: "*/*" }), (_, response) => void response.send("the app"));

  it.each(["websocket", "longpoll"] as const)(
    "serves %s beside the app's routes and its WebSocket server",
    async (transport) => {
      const app = await startApp(ownRoutes());
      new WebSocketServer({ server: app.server }).on("connection", (ws) => ws.close(4000));
      await attached(app);

      expect(outcome(await (await connect(app, { transport })).call("echo", { value: 1 }))).toBe(1);
      expect(await (await fetch(`${app.url}/socket/other`)).text()).toBe("the app");
      expect((await once(new WebSocket(`${app.url}/own`), "close"))[0]).toBe(4000);
    },
  );

  it("leaves an app with no WebSocket server its requests that offer an upgrade", async () => {
    const app = await startApp((request, response) => void request.pipe(response));
    await attached(app);

    for (const body of ["", "short", "long".repeat(100_000)]) expect(await offerH2c(app.url, body)).toBe(body);
    expect(await new RawSocket(app).status).toBe(101);
  });

  it("refuses an offer with more headers than Node keeps, rather than misread its body", async () => {
    const app = await startApp(ownRoutes());
    await attached(app);
    const headers = { connection: "upgrade", upgrade: "h2c", a: Array<string>(1100).fill("b") };
    const [response] = (await once(httpRequest(app.url, { headers }).end(), "response")) as [IncomingMessage];
    expect(response.resume().statusCode).toBe(431);
  });

  it("gives the server back as it was on close", async () => {
    const app = await startApp(ownRoutes());
    await (await attached(app)).close();

    expect(await (await fetch(`${app.url}/socket/longpoll`)).text()).toBe("the app");
    expect(await new RawSocket(app).status).toBe(200);
    await attached(app);
    expect(await new RawSocket(app).status).toBe(101);
  });
});

describe("execute", () => {
  it("takes a request through the whole pipeline, as the identity that it is given", async () => {
    const whoami = fn({ checkPermission: { role: ["staff"] }, handler: (_, { userId, topic }) => [userId, topic] });
    const global = [{ key: "user_id", maxRequests: 1, windowMs: 60_000 }] as const;
    const { gateway } = await openShop({ whoami }, { rateLimits: { global } });
    const request = { request_type: "whoami", request_id: 1 };
    const staff = { userId: 7, roles: ["staff"] };

    expect(outcome(await gateway.execute(request))).toBe("permission_denied");
    expect(await gateway.execute(request, staff)).toMatchObject({ request_id: 1, success: true, result: ["7", null] });
    expect(outcome(await gateway.execute(request, staff))).toBe("rate_limited");
  });

  it.each([
    ["async", 1],
    ["stream", null],
    ["none", null],
  ] as const)("resolves a call of type %s with its final Response", async (responseType, result) => {
    const { fun, started } = counted({ responseType });
    const { gateway } = await openShop({ fun });
    expect(await gateway.execute({ request_type: "fun", request_id: 1 })).toMatchObject({
      success: true,
      result,
      has_more: false,
    });
    await started();
  });

  it.each([undefined, { request_type: "echo" }, { request_type: "echo", request_id: 1, args: { value: 1n } }])(
    "resolves a bad request (%#) with invalid_request",
    async (request) => {
      const { gateway } = await startGateway();
      expect(outcome(await gateway.execute(request as Request))).toBe("invalid_request");
    },
  );
});

describe("mount", () => {
  it("needs no port, and passes values as JSON", async () => {
    const gateway = createGateway({ logLevel: "silent" });
    onTestFinished(() => gateway.close());
    await gateway.mount(makeService({ functions: { now: fn({ handler: () => new Date(0) }) } }));
    expect(outcome(await gateway.execute({ request_type: "now", request_id: 1 }))).toBe("1970-01-01T00:00:00.000Z");
  });

  it("serves clients as a node would, through a cancel, an update and the service's close", async () => {
    const { fun, runs, started } = held();
    const gateway = await startGateway();
    const service = makeService({ functions: { fun } });
    await gateway.gateway.mount(service);
    const client = await connect(gateway);
    const { id } = client.send("fun");
    await started();
    await client.cancel(id);
    await expect.poll(() => runs[0]?.signal.aborted).toBe(true);

    await service.update({ functions: { echo } });
    expect(outcome(await client.call("echo", { value: 1 }))).toBe(1);
    await service.close({ timeoutMs: 0 });
    expect(outcome(await client.call("echo", { value: 1 }))).toBe("unavailable");
  });

  it("rejects when the gateway has been closed", async () => {
    const { gateway } = await startGateway();
    await gateway.close();
    await expect(gateway.mount(makeService({ functions: { echo } }))).rejects.toThrow("Cannot mount shop");
  });
});
