import { expect, onTestFinished, test, vi } from "vitest";
import { startService } from "../support/gateway.js";
import { connect, join, replyTo, type Caller } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { inSeconds, SECRET, sign, startWhoami } from "./whoami.js";

const start = () => startWhoami({ auth: { jwt: { secret: SECRET } } });
const renew = async ({ channel }: Caller, token: unknown) =>
  replyTo(channel.push("access_token", { access_token: await token }));

/** Stops the wall clock, so that a short-lived token lasts until the test says, however slow the machine. */
function stopClock(): () => void {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  return () => vi.setSystemTime(Date.now() + 1000);
}

test("at its token's exp a socket closes with 1008, unless a newer token came", async () => {
  const gateway = await start();
  const expire = stopClock();
  const token = await sign({ sub: "ann", exp: inSeconds(0.05) });
  const renewed = await connect(gateway, { params: { token } });
  const lapsed = await openRaw(gateway, { query: `vsn=2.0.0&token=${token}`, topic: "api:lobby" });
  await lapsed.ask(["1", "2", "api:lobby", "access_token", { access_token: "bad" }]);
  // It lies past the longest delay that a timer takes.
  const newer = sign({ sub: "ann", roles: ["admin"], exp: inSeconds(10 ** 8) });
  expect(await renew(renewed, newer)).toMatchObject({ status: "ok" });

  expire();
  expect(await lapsed.closed).toBe(1008);
  expect((await renewed.call("whoami")).result).toMatchObject({ userId: "ann", roles: ["admin"] });
});

test.each(["websocket", "longpoll"] as const)(
  "over %s, an expired client comes back with its next token",
  async (transport) => {
    const gateway = await start();
    const expire = stopClock();
    const params = { token: await sign({ sub: "ann", exp: inSeconds(0.05) }) };
    const client = await connect(gateway, { transport, params });
    params.token = await sign({ sub: "ann", roles: ["back"] });
    const cut = new Promise((resolve) => client.channel.onError(resolve));
    expire();
    await cut;
    expect((await client.call("whoami")).result).toMatchObject({ roles: ["back"] });
  },
);

test.each([
  ["another user's token", () => sign({ sub: "bob", roles: ["admin"] })],
  ["an expired token", () => sign({ sub: "ann", roles: ["admin"], exp: 1 })],
  ["a forged token", () => sign({ sub: "ann", roles: ["admin"] }, Buffer.from("forged"))],
  ["no token", () => undefined],
])("access_token with %s is refused, and changes nothing", async (_, token) => {
  const client = await connect(await start(), { authToken: await sign({ sub: "ann" }) });
  expect(await renew(client, token())).toEqual({ status: "error", response: { reason: expect.any(String) } });
  expect((await client.call("whoami")).result).toMatchObject({ userId: "ann", roles: [] });
});

test("access_token does not sign an anonymous socket in", async () => {
  const client = await connect(await start());
  expect(await renew(client, sign({ sub: "ann" }))).toMatchObject({ status: "error" });
});

test("a newer token without a role ends the channels that needed it", async () => {
  const gateway = await start();
  await startService(gateway, { name: "chat", channels: { staff: { checkPermission: { role: ["staff"] } } } });
  const client = await connect(gateway, { authToken: await sign({ sub: "ann", roles: ["staff"] }) });
  const staff = await join(client.socket, "staff");
  await renew(client, sign({ sub: "ann" }));
  await expect.poll(() => staff.state).not.toBe("joined");
});
