import { pino } from "pino";
import type { ChannelDefinition } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { gate } from "../support/gate.js";
import { makeService, startGateway, startService } from "../support/gateway.js";
import { collect, connect, join, openSocket } from "../support/phoenix.js";
import { openRaw } from "../support/raw-socket.js";
import { ask, catchUp, startRooms, tryJoin } from "./support.js";

const chat = (room: ChannelDefinition) => ({ name: "chat", channels: { "room:*": room } });

describe("a deploy", () => {
  it("drops no channel and no event, and brings its new events", async () => {
    const { opened, open } = gate();
    const seen = { joins: 0, held: 0 };
    const join = () => {
      seen.joins++;
    };
    const version = () => (seen.held++, opened.then(() => 1));
    const rooms = await startRooms({ join, timeoutMs: Infinity, events: { version } });
    const channel = await rooms.enter();
    const replies = [ask(channel, "version"), ask(channel, "version")];
    await expect.poll(() => seen.held).toBe(1);

    const next = await startService(rooms, chat({ join, events: { version: () => 2, added: () => "new" } }));
    const closing = rooms.service.close();
    open();
    await closing;
    const news = collect(channel, "news");
    next.broadcast("room:1", "news", {});

    expect((await Promise.all(replies)).map(({ response }) => response)).toEqual([1, 2]);
    expect(await ask(channel, "added")).toEqual({ status: "ok", response: "new" });
    expect({ news, joins: seen.joins }).toEqual({ news: [{}], joins: 1 });
  });

  it("with a gap answers unavailable meanwhile, on a channel that lives on", async () => {
    const rooms = await startRooms();
    const raw = await openRaw(rooms, { topic: "room:1" });
    const echo = async () => (await raw.ask(["1", "2", "room:1", "echo", {}]))[4];
    await rooms.service.close();
    expect(await echo()).toMatchObject({ status: "error", response: { reason: "unavailable" } });
    await startService(rooms, chat({ events: { echo: () => "back" } }));

    expect(await echo()).toEqual({ status: "ok", response: "back" });
  });
});

describe("topic patterns", () => {
  const answers = (name: string): ChannelDefinition => ({ join: () => ({ response: name }) });

  it.each([
    ["room:*", "room:*"],
    ["room:vip", "room:*"],
    ["ro*", "room:*"],
    ["api:chat", "api:*"],
  ])("%s is rejected for overlapping %s, while its service's others load", async (pattern, taken) => {
    const rooms = await startRooms(answers("chat"));
    await startService(rooms, { channels: { [pattern]: answers("shop"), "cart:*": answers("shop") } });

    expect((await tryJoin(rooms.url, "room:vip")).response).toBe("chat");
    expect((await tryJoin(rooms.url, "api:chat")).response).toEqual({});
    expect((await tryJoin(rooms.url, "cart:1")).response).toBe("shop");
    const { reasons } = rooms.logs.find(({ msg }) => msg === "A config was rejected") ?? {};
    expect(reasons).toEqual([expect.stringContaining(`"${taken}"`)]);
  });

  it("of one service may overlap, and the narrowest decides", async () => {
    const gateway = await startGateway();
    const channels = { "room:*": answers("any"), "room:vip": answers("exact"), "room:v*": answers("prefix") };
    await gateway.gateway.mount(makeService({ channels }));
    const replies = await Promise.all(["room:1", "room:vip", "room:van"].map((topic) => tryJoin(gateway.url, topic)));

    expect(replies.map(({ response }) => response)).toEqual(["any", "exact", "prefix"]);
  });
});

describe("a service", () => {
  function startLogged(gateway: { controlUrl: string }) {
    const lines: string[] = [];
    const logger = pino({ level: "warn" }, { write: (line) => lines.push(line) });
    return startService(gateway, { logger }).then((service) => ({ service, log: () => lines.join("") }));
  }

  it("cannot broadcast on another's topic, and is told so", async () => {
    const rooms = await startRooms();
    const channel = await rooms.enter();
    const news = collect(channel, "news");
    const { service, log } = await startLogged(rooms);
    service.broadcast("room:1", "news", {});

    await expect.poll(log).toContain("is neither one of this service's nor one of socket.topics");
    await catchUp(channel);
    expect(news).toEqual([]);
  });

  it.each(["api", "phoenix_gen_api", "api_result"])("cannot forge a Response on %s", async (event) => {
    const gateway = await startGateway({ socket: { resultEvent: "api_result" } });
    const { channel } = await connect(gateway, { params: { user_id: "ann" } });
    const [forged, end] = [collect(channel, event), collect(channel, "end")];
    const { service, log } = await startLogged(gateway);
    service.broadcast("api:lobby", event, {});
    service.pushToUser("ann", event, {});
    service.broadcast("api:lobby", "end");

    await expect.poll(log).toContain("is reserved");
    await expect.poll(() => end.length).toBe(1);
    expect(forged).toEqual([]);
  });

  it("cannot push a Response from a handler either", async () => {
    const { url } = await startRooms({ events: { forge: (_, ctx) => (ctx.push("api", {}), null) } });
    const channel = await join(openSocket(url), "room:1");
    const forged = collect(channel, "api");
    await ask(channel, "forge");

    expect(forged).toEqual([]);
  });

  it.each(["phx_close", "phx_reply", "chan_reply_1", "presence_diff"])("cannot send Phoenix's own %s", (event) => {
    const service = makeService({});

    expect(() => service.broadcast("api:lobby", event)).toThrow(`The event "${event}" is reserved`);
    expect(() => service.pushToUser("ann", event)).toThrow(`The event "${event}" is reserved`);
  });
});
