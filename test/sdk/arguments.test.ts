import { fn, type ArgSpec, type ArgType } from "phxgate/service";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";

const UUID = "123e4567-e89b-12d3-a456-426614174000";
const many = (count: number, item: unknown = 0) => Array.from({ length: count }, () => item);
const keys = (count: number) => Object.fromEntries(many(count).map((_, index) => [`k${index}`, 0]));

/** A function that returns its arguments, behind a gateway and a socket. */
async function echo(declared: { argTypes?: Record<string, ArgType | ArgSpec>; args?: object }, limits = {}) {
  const gateway = await startGateway({ limits });
  const handler = vi.fn((args: unknown) => args);
  await startService(gateway, { functions: { echo: fn({ ...declared, handler }) } });
  const caller = await connect(gateway);
  return {
    gives: async (args: object) => (await caller.call("echo", args)).result,
    refuses: async (args: object) => {
      handler.mockClear();
      const exchange = caller.send("echo", args);
      const { code, error, details } = await exchange.final;
      expect([code, (await exchange.reply).status, handler.mock.calls]).toEqual(["invalid_args", "error", []]);
      return { error, details };
    },
  };
}

describe("argTypes", () => {
  // prettier-ignore
  it.each<[declared: ArgType | ArgSpec, taken: unknown[], refused: [value: unknown, fault: string][]]>([
    ["string", ["", "x".repeat(3000)], [[1, "must be string"], [null, "must be string"], ["é".repeat(1501), "3000 bytes"]]],
    ["num", [0, -1.5, 2 ** 53 - 1], [["1", "must be number"], [2 ** 53 + 2, "2^53"]]],
    ["boolean", [true, false], [["true", "must be boolean"], [0, "must be boolean"]]],
    ["uuid", [UUID, UUID.toUpperCase()], [[UUID.replaceAll("-", ""), "uuid"], [`${UUID}\n`, "uuid"]]],
    ["datetime", ["2030-01-31T12:00:00Z", "2030-01-31T12:00:00.5+02:00"], [["2030-01-31T12:00:00", "date-time"], ["2030-02-30T12:00:00Z", "date-time"]]],
    ["naive_datetime", ["2030-01-31T12:00:00"], [["2030-01-31T12:00:00Z", "naive-date-time"], ["2030-01-31", "naive-date-time"]]],
    ["list", [[], [1, "a", [{ b: null }]], many(1000)], [[{}, "must be array"], [many(1001), "at most 1000 items"]]],
    ["list_string", [["a"]], [[["a", 1], '"a.1" must be string'], [["x".repeat(3001)], "3000 bytes"]]],
    ["list_num", [[1, 2.5]], [[["1"], '"a.0" must be number']]],
    ["list_uuid", [[UUID]], [[["x"], "uuid"]]],
    ["list_map", [[{ b: [1] }]], [[[[]], '"a.0" must be object'], [[keys(1001)], "at most 1000 items"]]],
    ["map", [{}, { b: { c: 1 } }, keys(1000)], [[[], "must be object"], [keys(1001), "at most 1000 items"]]],
    ["any", [null, 1, "x".repeat(4000), [{}]], []],
    [{ type: "string", maxBytes: 4 }, ["éé"], [["ééa", "at most 4 bytes"]]],
    [{ type: "string", maxBytes: 5000 }, ["x".repeat(5000)], []],
    [{ type: "list_string", maxItems: 2, maxItemBytes: 1 }, [["a", "b"]], [[many(3, "a"), "at most 2 items"], [["ab"], "at most 1 bytes"]]],
    [{ type: "map", required: ["b"], accept: ["c"] }, [{ b: 1 }, { b: 1, c: 1 }], [[{ c: 1 }, '"a.b" is required'], [{ b: 1, d: 1 }, '"a.d" is not an accepted key']]],
    [{ type: "list_map", required: ["constructor"] }, [[{ constructor: 1 }]], [[[{}], '"a.0.constructor" is required']]],
    [{ type: "any", maxBytes: 1, maxItems: 1 }, ["a", [1]], [["ab", "1 bytes"], [[1, 2], "1 items"], [keys(2), "1 items"]]],
    [{ type: "uuid", allowNil: true }, [null, UUID], [["", "uuid"]]],
  ])("%j takes its values unchanged, and names the rule that others break", async (declared, taken, refused) => {
    const { gives, refuses } = await echo({ argTypes: { a: declared } });
    for (const a of taken) expect(await gives({ a })).toEqual({ a });
    for (const [a, fault] of refused) expect((await refuses({ a })).error).toContain(fault);
  });

  it("refuse what is missing or undeclared", async () => {
    const { refuses } = await echo({ argTypes: { a: "any" } });
    expect((await refuses({})).details).toEqual([{ path: "a", message: "is required" }]);
    expect((await refuses({ a: 1, b: 2 })).details).toEqual([{ path: "b", message: "is not declared" }]);
  });

  it("fill in what may be left out, and keep a null that is sent", async () => {
    const { gives, refuses } = await echo({
      argTypes: {
        note: { type: "string", allowNil: true },
        page: { type: "num", defaultValue: 1 },
        sortBy: { type: "map", allowNil: true, defaultValue: { createdAt: "up" } },
      },
    });
    expect(await gives({})).toEqual({ note: null, page: 1, sortBy: { createdAt: "up" } });
    expect(await gives({ page: 0, sortBy: null })).toEqual({ note: null, page: 0, sortBy: null });
    await refuses({ page: null });
  });

  it("take their caps from the gateway's limits", async () => {
    const { gives, refuses } = await echo({ argTypes: { a: "list_string" } }, { maxItems: 1, maxStringBytes: 4000 });
    expect(await gives({ a: ["x".repeat(4000)] })).toHaveProperty("a");
    await refuses({ a: ["a", "b"] });
  });

  it("treat __proto__ as a name like any other", async () => {
    const { gives, refuses } = await echo({ argTypes: { ["__proto__"]: "num" } });
    expect(JSON.stringify(await gives({ ["__proto__"]: 1 }))).toBe('{"__proto__":1}');
    await refuses({ ["__proto__"]: "1" });
    await refuses({});
  });

  it("when there are none, leave the handler an empty object", async () => {
    expect(await (await echo({})).gives({ a: 1 })).toEqual({});
  });
});

describe("a JSON Schema", () => {
  it("is checked in depth, and changes no value", async () => {
    const id = { anyOf: [{ type: "integer" }, { type: "string", minLength: 2 }] };
    const { gives, refuses } = await echo({
      args: {
        type: "object",
        $defs: { id },
        properties: { ids: { items: { $ref: "#/$defs/id" } }, n: { default: 1 } },
      },
    });
    expect(await gives({ ids: [1, "22"] })).toEqual({ ids: [1, "22"] });
    expect((await refuses({ ids: [1, "2"] })).details).toMatchObject([{ path: "ids.1" }]);
  });

  it.each([
    ["the gateway", "^[a-z]+\\d$"],
    ["the node", "^(?=.*\\d)[a-z0-9]+$"],
  ])("has a pattern enforced by %s before the handler runs", async (_, pattern) => {
    const { gives, refuses } = await echo({ args: { properties: { code: { type: "string", pattern } } } });
    expect(await gives({ code: "ab1" })).toEqual({ code: "ab1" });
    expect((await refuses({ code: "abc" })).error).toContain('"code" must match pattern');
  });
});

describe("a Zod schema", () => {
  it("gives the handler its output", async () => {
    const args = z.object({
      email: z.email().toLowerCase(),
      tags: z.string().transform((text) => text.split(",")),
      page: z.int().default(1),
    });
    const { gives, refuses } = await echo({ args });
    expect(await gives({ email: "Ada@Example.com", tags: "a,b", more: 1 })).toEqual({
      email: "ada@example.com",
      tags: ["a", "b"],
      page: 1,
    });
    expect((await refuses({ email: "ada", tags: "" })).details).toMatchObject([{ path: "email" }]);
  });

  it("has its refinements run, also those that are async", async () => {
    const args = z
      .object({ range: z.tuple([z.number(), z.number()]).refine(([from, to]) => from < to, "must rise") })
      .refine(async ({ range }) => range[0] !== 13, { path: ["range", 0], error: "is unlucky" });
    const { gives, refuses } = await echo({ args });
    expect(await gives({ range: [1, 2] })).toEqual({ range: [1, 2] });
    expect((await refuses({ range: [2, 1] })).error).toBe('Invalid arguments: "range" must rise');
    expect((await refuses({ range: [13, 14] })).details).toEqual([{ path: "range.0", message: "is unlucky" }]);
  });

  it("may be a union, or refer to itself", async () => {
    const tree = z.object({
      kind: z.literal("tree"),
      get children() {
        return z.array(tree);
      },
    });
    const { gives, refuses } = await echo({
      args: z.discriminatedUnion("kind", [tree, z.object({ kind: z.literal("leaf") })]),
    });
    const args = { kind: "tree", children: [{ kind: "tree", children: [] }] };
    expect(await gives(args)).toEqual(args);
    await refuses({ kind: "tree", children: [{}] });
  });
});
