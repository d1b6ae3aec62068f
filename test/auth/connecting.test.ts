import type { ConnectInfo, GatewayOptions } from "phxgate";
import { describe, expect, test } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { connect, join, type ClientOptions } from "../support/phoenix.js";
import { openRaw, RawSocket, type RawOptions } from "../support/raw-socket.js";
import { SECRET, sign, startWhoami } from "./whoami.js";

const jwt = { secret: SECRET };

/** What `authenticate` is shown of a client. */
async function shown(client: RawOptions, options: GatewayOptions = {}): Promise<ConnectInfo | undefined> {
  const infos: ConnectInfo[] = [];
  await openRaw(await startGateway({ ...options, auth: { authenticate: (info) => void infos.push(info) } }), client);
  return infos[0];
}

describe.each(["websocket", "longpoll"] as const)("over %s", (transport) => {
  test.each<[string, (token: string) => ClientOptions]>([
    ["authToken", (authToken) => ({ authToken })],
    ["the token param", (token) => ({ params: { token } })],
    ["the token param of phoenix 1.7", (token) => ({ params: { token }, version: "1.7" })],
  ])("%s signs in, and the payload cannot change who", async (_, carrying) => {
    const gateway = await startWhoami({ auth: { jwt } });
    const client = await connect(gateway, { transport, ...carrying(await sign({ sub: "ann", device_id: "phone" })) });
    const forged = { user_id: "bob", user_roles: ["admin"], device_id: "other" };
    const { result } = await client.call("whoami", {}, forged);
    expect(result).toMatchObject({ userId: "ann", roles: [], deviceId: "phone" });
  });

  test.each([undefined, null, ""])("a token param of %j is no token", async (token) => {
    const client = await connect(await startWhoami({ auth: { jwt } }), { transport, params: { token } });
    expect((await client.call("whoami")).result).toMatchObject({ userId: null });
  });

  test("explainRefusal gives each join the reason", async () => {
    const gateway = await startWhoami({ auth: { jwt, explainRefusal: true } });
    const connecting = connect(gateway, { transport, params: { token: await sign({ sub: "ann", exp: 1 }) } });
    await expect(connecting).rejects.toThrow('{"reason":"token_expired"}');
  });
});

test("a token may come as a Bearer header, or as a subprotocol in either base64 alphabet", async () => {
  expect(await shown({ headers: { authorization: "Bearer abc" } })).toMatchObject({ token: "abc" });
  const protocols = ["phoenix", `base64url.bearer.phx.${Buffer.from("a?~>>>").toString("base64url")}`];
  expect(await shown({ protocols })).toMatchObject({ token: "a?~>>>" });
  expect(await shown({ protocols: ["phoenix", "base64url.bearer.phx.YT9+Pj4+"] })).toMatchObject({ token: "a?~>>>" });
});

test("a bad token gets 403 on both transports", async () => {
  const gateway = await startGateway({ auth: { jwt } });
  expect(await new RawSocket(gateway, { query: "vsn=2.0.0&token=bad" }).status).toBe(403);
  expect(await (await fetch(`${gateway.url}/socket/longpoll?vsn=2.0.0&token=bad`)).json()).toEqual({ status: 403 });
});

test("a socket that is open only to explain its refusal can do nothing, and is closed with 1008", async () => {
  const gateway = await startWhoami({ auth: { jwt, explainRefusal: true } });
  const raw = await openRaw(gateway, { query: "vsn=2.0.0&token=bad" });
  await raw.ask(["1", "1", "api:lobby", "phx_join", {}]);
  const answer = await raw.ask(["1", "2", "api:lobby", "api", { request_type: "whoami", request_id: 1 }]);
  expect(answer[4]).toEqual({ status: "error", response: { reason: "unmatched topic" } });
  expect(await raw.closed).toBe(1008);
});

test("auth.required turns an anonymous caller away at each call and each service channel", async () => {
  const gateway = await startWhoami({ auth: { jwt, required: true } });
  await startService(gateway, { name: "chat", channels: { "room:*": {} } });
  const stranger = await connect(gateway);
  const { final, reply } = stranger.send("whoami");
  expect(await final).toMatchObject({ code: "unauthenticated", error: "Authentication required" });
  expect(await reply).toEqual({ status: "error", response: "Authentication required" });
  await expect(join(stranger.socket, "room:1")).rejects.toThrow("Cannot join");

  const ann = await connect(gateway, { authToken: await sign({ sub: "ann" }) });
  expect((await join(ann.socket, "room:1")).state).toBe("joined");
});

test.each<[GatewayOptions["trustProxy"], string]>([
  [false, "127.0.0.1"],
  [1, "10.0.0.2"],
  [2, "203.0.113.9"],
  ["loopback, 10.0.0.0/8", "203.0.113.9"],
  [["10.0.0.0/8"], "127.0.0.1"],
  [(address) => address === "127.0.0.1", "10.0.0.2"],
  [true, "198.51.100.1"],
])("with trustProxy %o, the client's address is %s", async (trustProxy, ip) => {
  const headers = { "x-forwarded-for": "198.51.100.1, 203.0.113.9, 10.0.0.2" };
  expect(await shown({ headers }, { trustProxy })).toMatchObject({ ip });
});

test.each<[readonly string[] | "*" | undefined, string[], string[]]>([
  [
    undefined,
    ["http://127.0.0.1:9", "http://localhost:5173"],
    ["https://app.example", "null", "http://localhost.example"],
  ],
  [
    ["https://app.example"],
    ["https://app.example"],
    ["http://app.example", "https://app.example:8443", "http://localhost"],
  ],
  [["//app.example:8080"], ["http://app.example:8080", "https://app.example:8080"], ["https://app.example"]],
  [["//*.app.example"], ["https://app.example", "http://a.b.app.example:1"], ["https://myapp.example"]],
  ["*", ["https://any.example", "null"], []],
])("origins %j allow %j and refuse %j", async (origins, allowed, refused) => {
  const gateway = await startGateway({ socket: { origins } });
  for (const origin of [...allowed, ...refused]) {
    const isAllowed = allowed.includes(origin);
    expect(await new RawSocket(gateway, { origin }).status, origin).toBe(isAllowed ? 101 : 403);
    const poll = await fetch(`${gateway.url}/socket/longpoll?vsn=2.0.0`, { headers: { origin } });
    expect(await poll.json(), origin).toMatchObject({ status: isAllowed ? 410 : 403 });
  }
});

test("X-Forwarded-Host makes an origin the gateway's own only behind a trusted proxy", async () => {
  const client = { origin: "https://app.example", headers: { "x-forwarded-host": "app.example" } };
  const direct = await startGateway();
  expect(await new RawSocket(direct, client).status).toBe(403);
  expect(direct.logs).toContainEqual(
    expect.objectContaining({ origin: client.origin, msg: expect.stringContaining("socket.origins") }),
  );
  expect(await new RawSocket(await startGateway({ trustProxy: 1 }), client).status).toBe(101);
});
