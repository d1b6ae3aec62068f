import { get, type IncomingMessage } from "node:http";
import type { GatewayOptions } from "phxgate";
import { describe, expect, it } from "vitest";
import { startGateway } from "../support/gateway.js";
import { openRaw, RawSocket } from "../support/raw-socket.js";
import { openShop } from "../support/shop.js";
import { HEARTBEAT, HEARTBEAT_REPLY, ok } from "./frames.js";

describe("vsn", () => {
  it.each(["", "vsn=1.0.0", "vsn=1.0.9"])("%j speaks in objects", async (query) => {
    const raw = await openRaw(await startGateway(), { query });
    const answer = await raw.ask({ topic: "phoenix", event: "heartbeat", payload: {}, ref: "1" });
    expect(answer).toEqual({ topic: "phoenix", event: "phx_reply", payload: ok(), ref: "1" });
  });

  it.each(["vsn=2.0.0", "vsn=2.0.5"])("%j speaks in arrays", async (query) => {
    const raw = await openRaw(await startGateway(), { query });
    expect(await raw.ask(HEARTBEAT)).toEqual(HEARTBEAT_REPLY);
  });

  it.each(["3.0.0", "2.1.0", "1.1.0", "2.0", ""])("%j gets 403", async (vsn) => {
    expect(await new RawSocket(await startGateway(), { query: `vsn=${vsn}` }).status).toBe(403);
  });
});

describe("the WebSocket path", () => {
  it.each(["GET", "POST"])("answers a %s that is no upgrade with 400", async (method) => {
    const { url } = await startGateway();
    expect((await fetch(`${url}/socket/websocket?vsn=2.0.0`, { method })).status).toBe(400);
  });

  it("moves with socket.path", async () => {
    const { url } = await startGateway({ socket: { path: "/v2/socket" } });
    expect(await new RawSocket({ url: `${url}/v2` }).status).toBe(101);
    expect(await new RawSocket({ url }).status).toBe(404);
  });

  it("takes up no offer of compression", async () => {
    const raw = await openRaw(await openShop(), { perMessageDeflate: true });
    expect(raw.ws.extensions).toBe("");
  });
});

describe("origins", () => {
  type Origins = NonNullable<GatewayOptions["socket"]>["origins"];
  it.each<{ origins: Origins; host?: string; allowed: string[]; denied: string[] }>([
    {
      origins: undefined,
      allowed: ["http://127.0.0.1:9", "https://localhost", "http://[::1]:5173"],
      denied: ["https://app.example", "http://localhost.example", "null"],
    },
    {
      origins: undefined,
      host: "app.example:4000",
      allowed: ["https://app.example", "http://APP.example:8080"],
      denied: ["https://www.app.example", "http://localhost"],
    },
    {
      origins: ["https://a.example"],
      allowed: ["https://a.example", "https://a.example:443"],
      denied: ["http://a.example", "https://a.example:8443", "http://localhost"],
    },
    {
      origins: ["//b.example:8080", "capacitor://localhost"],
      allowed: ["http://b.example:8080", "https://b.example:8080", "capacitor://localhost"],
      denied: ["https://b.example", "http://localhost"],
    },
    {
      origins: ["//*.c.example"],
      allowed: ["https://c.example", "http://x.y.c.example:81"],
      denied: ["https://xc.example", "https://c.example.org"],
    },
    { origins: [], allowed: [], denied: ["http://127.0.0.1"] },
    { origins: "*", allowed: ["https://any.example", "null"], denied: [] },
  ])(
    "$origins with the host $host lets in $allowed, and whoever sends none",
    async ({ origins, host, allowed, denied }) => {
      const gateway = await startGateway({ socket: { origins } });
      const statusOf = (origin?: string) => new RawSocket(gateway, { origin, headers: host ? { host } : {} }).status;

      for (const origin of [undefined, ...allowed]) expect(await statusOf(origin), origin).toBe(101);
      for (const origin of denied) expect(await statusOf(origin), origin).toBe(403);
    },
  );
});

describe("subprotocols", () => {
  // In base64 it needs both of the letters that the two alphabets spell differently.
  const TOKEN = "a>>>???~~~";
  const bearer = (alphabet: "base64" | "base64url") =>
    `base64url.bearer.phx.${Buffer.from(TOKEN).toString(alphabet).replaceAll("=", "")}`;

  it.each([
    { offer: `phoenix, ${bearer("base64")}`, status: 101, selected: "phoenix", tokens: [TOKEN] },
    { offer: `phoenix, ${bearer("base64url")}`, status: 101, selected: "phoenix", tokens: [TOKEN] },
    { offer: bearer("base64"), status: 101, selected: undefined, tokens: [TOKEN] },
    { offer: "phoenix", status: 101, selected: "phoenix", tokens: [null] },
    { offer: "mqtt", status: 403, selected: undefined, tokens: [] },
  ])("$offer gets $status", async ({ offer, ...expected }) => {
    const tokens: unknown[] = [];
    const { url } = await startGateway({ auth: { authenticate: ({ token }) => void tokens.push(token) } });
    // By hand: `ws` would not offer a name with a `/` in it.
    const upgrade = get(`${url}/socket/websocket?vsn=2.0.0`, {
      headers: {
        connection: "upgrade",
        upgrade: "websocket",
        "sec-websocket-version": "13",
        "sec-websocket-key": Buffer.alloc(16).toString("base64"),
        "sec-websocket-protocol": offer,
      },
    });
    const response = await new Promise<IncomingMessage>((got) => upgrade.on("upgrade", got).on("response", got));
    response.socket.destroy();

    expect({ status: response.statusCode, selected: response.headers["sec-websocket-protocol"], tokens }).toEqual(
      expected,
    );
  });
});
