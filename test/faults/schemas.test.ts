import { fn } from "phxgate/service";
import { expect, test } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { scriptedNode } from "../support/scripted-node.js";
import { spawnGateway } from "./spawn.js";

const withValue = (schema: object) => ({ type: "object", properties: { value: schema } });

test(
  "5,000 pushes of one config, then of 5,000 different ones, leave the heap flat",
  { timeout: 180_000 },
  async () => {
    const gateway = await spawnGateway();
    const node = await scriptedNode(gateway, []);
    const push = async (count: number, variant: (n: number) => number) => {
      for (let n = 0; n < count; n++) {
        const maximum = variant(n);
        const functions = [{ request_type: `check_${maximum}`, args: withValue({ maximum }) }];
        node.send("register", 0, {
          service: "shop",
          node_id: "a",
          config_version: "1",
          stamp: n,
          force: true,
          functions,
        });
      }
      for (let n = 0; n < count; n++) await node.take("registered");
      return (await gateway.vitals()).heapBytes;
    };
    // This fills what is kept on purpose.
    const warm = await push(400, (n) => -n);
    expect((await push(5000, () => 0)) - warm).toBeLessThan(2_000_000);
    expect((await push(5000, (n) => n)) - warm).toBeLessThan(2_000_000);
    expect(await (await connect(gateway)).call("check_4999", { value: 5000 })).toMatchObject({ code: "invalid_args" });
  },
);

test.each([["7"], [null], [{ b: "1", more: true }]])(
  "%j, of an anyOf's second branch, reaches the handler unchanged",
  async (value) => {
    const gateway = await startGateway();
    const first = {
      type: ["number", "object"],
      properties: { a: { default: 1 }, b: { type: "number" } },
      additionalProperties: false,
    };
    const args = withValue({ anyOf: [first, { type: ["string", "null", "object"] }] });
    await startService(gateway, { functions: { echo: fn({ args, handler: (sent) => sent }) } });
    expect((await (await connect(gateway)).call("echo", { value })).result).toEqual({ value });
  },
);

// Backtracking over forty letters takes hours, so an answer shows that the gateway did none.
test.each([
  ["^(a+)+$", "invalid_args", "refused by the gateway"],
  ["^(?=a)(a+)+$", "timeout", "left to the node"],
])("forty a's and a b against %s end as %s, %s, and stall no other client", async (pattern, code) => {
  const gateway = await spawnGateway();
  // It answers no call, so one that reaches it times out.
  await scriptedNode(gateway, [
    { request_type: "match", timeout_ms: 100, args: withValue({ type: "string", pattern }) },
  ]);
  const [sender, other] = [await connect(gateway), await connect(gateway)];
  const answers = [sender.call("match", { value: `${"a".repeat(40)}b` }), other.call("match", { value: "aa" })];
  expect(await Promise.all(answers)).toMatchObject([{ code }, { code: "timeout" }]);
});
