import { describe, expect, test } from "vitest";
import { openTab } from "../relay/support.js";
import { noRedis } from "../support/redis.js";
import { startCluster } from "./cluster.js";

/** Each member is on a gateway of their own. */
async function startGroup(group_type: string) {
  const { gateways } = await startCluster({ relay: { service: "relay" } });
  const tabs = await Promise.all([
    openTab(gateways[0], "ann"),
    openTab(gateways[1], "bob"),
    openTab(gateways[2], "cy"),
  ]);
  const [ann, bob, cy] = tabs;
  await ann.call("create_group", { group_type });
  await Promise.all([bob.call("join_group"), cy.call("join_group")]);
  return { gateways, tabs, ann, bob, cy };
}

describe.skipIf(noRedis)("a relay group across gateways", () => {
  test("brings each message once to its members, by the standing that any gateway gave them", async () => {
    const { tabs, ann, bob, cy } = await startGroup("strict_private");
    await ann.call("accept_member", { user_id: "bob" });
    expect(await bob.say("first")).toBe("relayed");
    await expect.poll(() => ann.messages).toEqual(["first"]);

    await ann.call("accept_member", { user_id: "cy" });
    await ann.call("mute_member", { user_id: "bob" });
    expect(await bob.say("muted")).not.toBe("relayed");
    expect((await cy.call("relay_msg", { message: "second" })).result).toMatchObject({ recipients_count: 3 });
    await expect
      .poll(() => tabs.map(({ messages }) => messages))
      .toEqual([["first", "second"], ["first", "second"], ["second"]]);
  });

  test("outlives the gateway that it was made on", async () => {
    const { gateways, bob } = await startGroup("public");
    await gateways[0].gateway.close();
    const ann = await openTab(gateways[2], "ann");
    expect((await ann.call("join_group")).result).toMatchObject({ admin: true });
    await bob.say("welcome back");
    await expect.poll(() => ann.messages).toEqual(["welcome back"]);
  });
});
