import { once } from "node:events";
import { request, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import type { ConnectInfo } from "phxgate";
import { describe, expect, it } from "vitest";
import { makeService, startGateway, type TestGateway } from "../support/gateway.js";
import { RawSocket, type RawOptions } from "../support/raw-socket.js";
import { echo } from "../support/shop.js";

const control = { adminToken: "admin-s3cret", serviceTokens: { shop: "shop-s3cret" } };
const OPEN = ["GET /healthz", "GET /readyz", "GET /", "GET /scripts/dashboard/main.js"];
const READS = ["cache_status", "health", "stats", "history", "failed_configs", "catalog", "rate_limits"].map(
  (name) => `/admin/${name}`,
);
const GUARDED = [
  ...[...READS, "/metrics", "/admin/events", "/admin/functions/shop/echo", "/ADMIN/stats"].map((path) => `GET ${path}`),
  ...["POST /admin/functions/shop/echo/disable", "POST /admin/pull", "DELETE /admin/services/shop"],
  ...["PUT /admin/rate_limits", "DELETE /admin/rate_limits/user_id/1"],
];

/** Each distinct status that these routes answer with. `fetch` would not let a test set `Host`. */
async function statuses({ controlUrl }: TestGateway, routes: string[], headers: OutgoingHttpHeaders = {}) {
  const answers = routes.map(async (route) => {
    const [method, path = ""] = route.split(" ");
    const [response] = (await once(request(controlUrl + path, { method, headers }).end(), "response")) as [
      IncomingMessage,
    ];
    return response.destroy().statusCode;
  });
  return [...new Set(await Promise.all(answers))];
}

const consoleSocket = ({ controlUrl }: TestGateway, options?: RawOptions) =>
  new RawSocket({ url: `${controlUrl}/admin` }, options);

describe("a control port with tokens", () => {
  it("serves probes and the dashboard's files to anyone, and the rest only for the admin token", async () => {
    const gateway = await startGateway({ control });
    expect(await statuses(gateway, OPEN)).toEqual([200]);
    for (const authorization of ["", "Bearer wrong", "Bearer shop-s3cret", "admin-s3cret"]) {
      expect(await statuses(gateway, GUARDED, { authorization })).toEqual([401]);
    }
    expect(
      await statuses(gateway, GUARDED, { authorization: "Bearer admin-s3cret", host: "gateway.example" }),
    ).not.toContain(401);
  });

  it("is closed to operators while only service tokens are set", async () => {
    const gateway = await startGateway({ control: { serviceTokens: control.serviceTokens } });
    expect(await statuses(gateway, GUARDED, { authorization: "Bearer undefined" })).toEqual([401]);
    expect(await consoleSocket(gateway).status).toBe(401);
  });

  it("opens the console's socket for the admin token, from any origin, and hides that token from authenticate", async () => {
    const seen: ConnectInfo[] = [];
    const gateway = await startGateway({
      control,
      socket: { origins: [] },
      auth: { authenticate: (info) => void seen.push(info) },
    });
    const offering = (token: string) => [
      "phoenix",
      `base64url.admin.phxgate.${Buffer.from(token).toString("base64url")}`,
    ];

    expect(await consoleSocket(gateway, { protocols: offering("shop-s3cret") }).status).toBe(401);
    expect(
      await consoleSocket(gateway, { protocols: offering("admin-s3cret"), origin: "https://ops.example" }).status,
    ).toBe(101);
    expect(await consoleSocket(gateway, { headers: { authorization: "Bearer admin-s3cret" } }).status).toBe(101);
    expect(seen).toMatchObject([{ token: null }, { token: null }]);
    expect(JSON.stringify(seen)).not.toMatch(/s3cret|base64url/);
  });

  it("shows no token in any answer or log line", async () => {
    const { url } = await makeService({ name: "pulled", functions: { echo } }).listen({
      port: 0,
      token: "right-s3cret",
    });
    const gateway = await startGateway({ control, services: [{ name: "pulled", nodes: [url], token: "pull-s3cret" }] });
    await makeService({ functions: { echo } }).connect({ gateways: [gateway.controlUrl], token: "shop-s3cret" });
    await expect(makeService({}).connect({ gateways: [gateway.controlUrl], token: "wrong-s3cret" })).rejects.toThrow();
    await gateway.admin("/admin/pull", { method: "POST" });

    const answers = await Promise.all([...READS, "/admin/functions/shop/echo"].map((path) => gateway.admin(path)));
    expect(JSON.stringify(answers)).toContain("cannot be pulled");
    expect(JSON.stringify([answers, gateway.logs])).not.toContain("s3cret");
  });
});

describe("a control port without tokens", () => {
  it.each<Record<string, string>>([
    { origin: "https://elsewhere.example" },
    { origin: "http://127.0.0.1:1" },
    { origin: "null" },
    { host: "rebound.example" },
  ])("refuses everything with %j", async (headers) => {
    const gateway = await startGateway();
    expect(await statuses(gateway, [...OPEN, ...GUARDED], headers)).toEqual([403]);
    expect(await consoleSocket(gateway, { headers }).status).toBe(403);
  });

  it("serves its own origin, under a policy that allows nothing from elsewhere", async () => {
    const gateway = await startGateway();
    const { status, headers } = await fetch(gateway.controlUrl, { headers: { origin: gateway.controlUrl } });
    expect(status).toBe(200);
    expect(headers.get("content-security-policy")).toMatch(/^default-src 'none'(; [\w-]+ '(self|none|script)')+$/);
  });
});
