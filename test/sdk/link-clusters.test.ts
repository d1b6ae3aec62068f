import type { ChannelDefinition } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { makeService } from "../support/gateway.js";
import { scriptedGateway, scriptedLink, type ScriptedLink } from "./scripted-gateway.js";

const listing = (...gateways: { id: string; url: string }[]) => ({
  id: "cluster",
  gateways: gateways.map(({ id, url }) => ({ id, url })),
});

/** Gateways `a` and `b` are one cluster, of which the node is given `a`. `lone` stands apart. */
async function threeGateways(room: ChannelDefinition = {}) {
  const gateways = await Promise.all([scriptedGateway("a"), scriptedGateway("b"), scriptedGateway("lone")]);
  const [a, b, lone] = gateways;
  const service = makeService({ channels: { "room:*": room } });
  await service.connect({ gateways: [a.url, lone.url] });
  for (const gateway of [a, b]) (await gateway.link()).send("cluster", 0, listing(a, b));
  const links = await Promise.all([a.link(), b.link(), lone.link()]);
  const heard = (type: string) => Promise.all(links.map(async (link) => (await link.settle(), link.bodies(type))));
  const counts = async (type: string) => (await heard(type)).map((bodies) => bodies.length);
  return { service, gateways, links, heard, counts };
}

describe("a node among several gateways", () => {
  it("links once to each gateway of a cluster", async () => {
    const { gateways } = await threeGateways();
    expect(gateways.map((gateway) => gateway.links.length)).toEqual([1, 1, 1]);
  });

  it("registers once with a gateway that two addresses lead to", async () => {
    const gateway = await scriptedGateway();
    const results = await makeService({}).connect({ gateways: [gateway.url, `${gateway.url}/other`] });
    expect(results.map((result) => result.status)).toEqual(["accepted", "accepted"]);
    expect(gateway.links.filter((link) => link.bodies("register").length > 0)).toHaveLength(1);
  });

  it("redials a gateway that it learned of, also when that is the last one listed", async () => {
    const { gateways, links } = await threeGateways();
    links[1].send("cluster", 0, listing(gateways[1]));
    await links[1].settle();
    links[1].socket.terminate();
    expect((await gateways[1].link(1)).bodies("register")).toHaveLength(1);
  });

  it.each(["", "after an outage of Redis"])("stops dialling a gateway that is no longer listed %s", async (outage) => {
    const { gateways, links } = await threeGateways();
    if (outage) links[0].send("cluster", 0, { ...listing(gateways[0], gateways[1]), id: "a" });
    links[0].send("cluster", 0, listing(gateways[0]));
    await links[0].settle();
    links[1].socket.terminate();
    // Four redials of another gateway take longer than a first redial of this one would.
    for (let nth = 0; nth < 4; nth++) (await gateways[2].link(nth)).socket.terminate();
    expect(gateways[1].links).toHaveLength(1);
  });

  it("sends to clients by one link of each cluster, and invalidates on every link", async () => {
    const { service, counts } = await threeGateways();
    service.broadcast("room:1", "news", {});
    service.pushToUser(7, "news");
    service.disconnectUser("7");
    await service.invalidate("list");
    for (const type of ["broadcast", "push_to_user", "disconnect_user"]) expect(await counts(type)).toEqual([1, 0, 1]);
    expect(await counts("invalidate")).toEqual([1, 1, 1]);
  });

  it("turns from a gateway that is shutting down", async () => {
    const { service, links, counts } = await threeGateways();
    links[0].send("drain", 0, null);
    await links[0].settle();
    service.broadcast("room:1", "news", {});
    expect(await counts("broadcast")).toEqual([0, 1, 1]);
  });

  it("broadcasts from a channel by that channel's link, and names the sender only there", async () => {
    const { links, heard } = await threeGateways({
      events: { shout: (text, ctx) => ctx.broadcastFrom("heard", text) },
    });
    await links[1].answer(links[1].start("event", { topic: "room:1", channel: 9, event: "shout", payload: "hi" }));
    const broadcast = { topic: "room:1", event: "heard", payload: "hi" };
    expect(await heard("broadcast")).toEqual([[], [{ ...broadcast, except: 9 }], [broadcast]]);
  });
});

describe("what would cost a node its link is thrown to the sender instead", () => {
  it("an empty name, a reserved event, or a message over the gateway's limit", async () => {
    const service = makeService({});
    const link = await scriptedLink(service);
    expect(() => service.broadcast("", "news")).toThrow("A topic must be a non-empty string");
    expect(() => service.pushToUser("", "news")).toThrow("userId must be");
    expect(() => service.broadcast("room:1", "phx_close")).toThrow("reserved");
    expect(() => service.broadcast("room:1", "news", "x".repeat(10_000))).toThrow("limits.maxResultBytes");
    expect(() => service.invalidate("list", new Date())).toThrow("args must be an object");
    await link.settle();
  });

  const join = (link: ScriptedLink) => link.answer(link.start("join", { topic: "room:1", channel: 1, params: {} }));

  it.each<[string, unknown, string]>([
    ["false", false, "to refuse, throw a ServiceError"],
    ["a bare reply", { status: "error" }, "join must return nothing, or { response, presence }"],
    ["a presence without a key", { presence: { key: null } }, "presence.key"],
    ["a meta that is no object", { presence: { key: 1, meta: new Date() } }, "presence.meta"],
  ])("a join that returns %s", async (_, returned, message) => {
    const link = await scriptedLink(makeService({ channels: { "room:*": { join: () => returned as object } } }));
    expect(await join(link)).toEqual(["crash", expect.stringContaining(message)]);
  });
});
