import { fn } from "phxgate/service";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { makeService, startGateway, startService } from "../support/gateway.js";
import { freePort } from "../support/processes.js";
import { scriptedNode } from "../support/scripted-node.js";
import { echo, held, openShop } from "../support/shop.js";
import { CALM, codeOf, send, type Catalog, type Explanation, type StatusReport } from "./control.js";

const handler = () => null;

describe("/admin/cache_status", () => {
  const functions = {
    open: fn({ handler }),
    members: fn({ checkPermission: "any_authenticated", handler }),
    own: fn({ argTypes: { id: "string" }, checkPermission: { arg: "id" }, handler }),
    staff: fn({ checkPermission: { role: ["admin", "clerk"] }, handler }),
    judged: fn({ permissionCallback: () => true, handler }),
    once: fn({ dedupe: { ttlMs: 1000 }, handler }),
  };

  it("lists each service with its nodes and every version of its functions", async () => {
    const gateway = await startGateway({ health: CALM });
    const find = [
      fn({ version: "1.0.0", disabled: true, handler }),
      fn({ version: "2.0.0", responseType: "async", handler }),
    ];
    await startService(gateway, { nodeId: "n1", configVersion: "7", functions: { find } });
    await gateway.admin("/admin/health?refresh");

    expect(await gateway.admin("/admin/cache_status")).toMatchObject({
      total: 2,
      redis: "none",
      services: [
        {
          ...{
            service: "shop",
            config_version: "7",
            source: "push",
            nodes: [{ id: "n1", status: "healthy", state: "up" }],
          },
          functions: [
            { request_type: "find", version: "2.0.0", response_type: "async", disabled: false },
            { request_type: "find", version: "1.0.0", response_type: "sync", disabled: true },
          ],
        },
      ],
    });
  });

  it.each([
    [false, "anyone"],
    [true, "signed_in"],
  ])("says who may call each function, with auth.required %s", async (required, open) => {
    const gateway = await startGateway({ auth: { required, authenticate: () => null } });
    await startService(gateway, { functions });
    const { services } = await gateway.admin<StatusReport>("/admin/cache_status");
    const access = services[0]?.functions.map((one) => one.access);
    expect(access).toEqual([open, "signed_in", "arg:id", "role:admin,clerk", "callback", "signed_in"]);
  });

  it("shows that nodes disagree, and a node that is draining", async () => {
    const { fun, started, release } = held();
    const gateway = await startGateway();
    const old = await startService(gateway, { nodeId: "old", functions: { slow: fun, echo } });
    await startService(gateway, { nodeId: "new", functions: { echo: fn({ timeoutMs: 9, handler }) } });
    const shop = async () => (await gateway.admin<StatusReport>("/admin/cache_status")).services[0];
    expect((await shop())?.functions).toContainEqual(expect.objectContaining({ request_type: "echo", disputed: true }));

    const call = codeOf(gateway, "slow");
    await started();
    const closed = old.close();
    await expect.poll(async () => (await shop())?.nodes.map(({ state }) => state)).toEqual(["draining", "up"]);
    release();
    await Promise.all([call, closed]);
    await expect.poll(shop).toMatchObject({ nodes: [{ id: "new" }], lost_nodes: [], functions: [{ disputed: false }] });
  });
});

it("/admin/pull reads a pulled node's config now, and says why another cannot be reached", async () => {
  const node = makeService({ functions: { echo } });
  const { url } = await node.listen({ port: 0 });
  const gone = `127.0.0.1:${await freePort()}`;
  const gateway = await startGateway({ services: [{ name: "shop", nodes: [url, gone] }] });
  const failed = { service: "shop", address: gone, status: "failed", reason: expect.stringContaining("ECONNREFUSED") };

  await send(gateway, "POST /admin/pull");
  expect((await send(gateway, "POST /admin/pull?service=shop")).body).toMatchObject({
    pulls: [{ status: "unchanged" }, failed],
  });
  expect(await gateway.admin("/admin/cache_status")).toMatchObject({
    services: [{ source: "pull" }],
    pulls: [{}, failed],
  });
  expect(await send(gateway, "POST /admin/pull?service=shoe")).toMatchObject({ status: 404 });
});

it("/admin/failed_configs says what was rejected, from where and why", async () => {
  const gateway = await startGateway();
  await scriptedNode(gateway, [{ request_type: "good" }, { request_type: "bad", timeout_ms: -1 }]);
  expect(await gateway.admin("/admin/failed_configs")).toMatchObject({
    total: 1,
    failed_configs: [
      {
        service: "shop",
        node: "scripted",
        source: "push",
        name: "bad",
        reasons: [expect.stringContaining("positive")],
      },
    ],
  });
});

it("a service is forgotten only once it has no linked node", async () => {
  const gateway = await startGateway();
  const node = await scriptedNode(gateway, [{ request_type: "f" }]);
  const forget = () => send(gateway, "DELETE /admin/services/shop");
  expect(await forget()).toMatchObject({ status: 409, body: { error: expect.stringContaining("1 linked node") } });

  node.ws.terminate();
  await expect.poll(forget).toMatchObject({ status: 200 });
  expect(await codeOf(gateway, "f")).toBe("unknown_function");
  expect(await forget()).toMatchObject({ status: 404 });
  await scriptedNode(gateway, [], "next");
  expect(await gateway.admin("/admin/cache_status")).toMatchObject({ services: [{ lost_nodes: [] }] });
});

it("a function's explanation has the stages, limits and nodes of the version that a call would get", async () => {
  const find = [
    fn({ version: "1.0.0", checkPermission: "any_authenticated", cache: { ttlMs: 50 }, retry: 2, handler }),
    fn({ version: "2.0.0", disabled: true, handler }),
  ];
  const gateway = await openShop(
    { find },
    { rateLimits: { global: [{ key: "user_id", maxRequests: 5, windowMs: 1000 }] } },
  );
  const explained = await gateway.admin<Explanation>("/admin/functions/shop/find");

  expect(explained).toMatchObject({
    ...{ version: "1.0.0", versions: ["2.0.0", "1.0.0"], config: { retry: { all_nodes: 2 } } },
    ...{ limits: [{ scope: "global", max_requests: 5 }], nodes: [{ taken_out: false }] },
  });
  expect(explained.stages.map(({ name }) => name).join(" ")).toBe("look_up permit limit validate admit cache dispatch");
  expect(await gateway.admin("/admin/functions/shop/find?version=2.0.0")).toMatchObject({ disabled: true });
});

it("the catalog's example requests pass their functions' own checks", async () => {
  const tree: z.ZodType = z.lazy(() => z.object({ name: z.string().min(9), children: z.array(tree).optional() }));
  const gateway = await openShop({
    bare: fn({ handler }),
    scalars: fn({
      argTypes: { a: "string", b: "num", c: "boolean", d: "uuid", e: "datetime", f: "naive_datetime", g: "any" },
      handler,
    }),
    lists: fn({ argTypes: { a: "list", b: "list_uuid", c: "list_map", d: { type: "map", required: ["k"] } }, handler }),
    short: fn({ version: "1.2.3", argTypes: { a: { type: "string", maxBytes: 2 } }, handler }),
    numbers: fn({
      args: z.object({ a: z.int().min(18), b: z.number().negative(), c: z.number().gt(0).lt(1) }),
      handler,
    }),
    nested: fn({
      args: z.object({ tree, pair: z.tuple([z.email(), z.enum(["x", "y"])]), either: z.url().or(z.null()) }),
      handler,
    }),
  });
  const { functions, socket } = await gateway.admin<Catalog>("/admin/catalog");

  expect(socket).toEqual({ url: gateway.url, path: "/socket", topic: "api:lobby", event: "api" });
  expect(functions).toHaveLength(6);
  for (const { request_type, example } of functions) {
    expect(await gateway.client.call(request_type, undefined, example)).toMatchObject({ success: true, error: null });
  }
  expect(await gateway.admin("/admin/catalog?request_type=short")).toMatchObject({
    functions: [{ schema: { properties: { a: { type: "string" } } }, example: { version: "1.2.3" } }],
  });
});
