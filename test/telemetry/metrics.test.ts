import { spawnSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { fn, ServiceError } from "phxgate/service";
import { expect, it } from "vitest";
import { CALM, codeOf, type HistoryReport, type StatsReport } from "../admin/control.js";
import { startGateway, type TestGateway } from "../support/gateway.js";
import { scriptedNode } from "../support/scripted-node.js";
import { atOnce, counted, crash, echo, inTurn, openShop } from "../support/shop.js";
import { times } from "../support/times.js";

const noPromtool = process.env.CI !== "true" && spawnSync("promtool", ["--version"]).status !== 0;
if (noPromtool) console.warn("promtool is not installed: the test that needs it is skipped");

const scrape = async ({ controlUrl }: TestGateway) => (await fetch(`${controlUrl}/metrics`)).text();

/** The values of the series whose name and labels match. */
function values(metrics: string, series: string): number[] {
  return [...metrics.matchAll(new RegExp(`^phxgate_${series} (\\S+)$`, "gm"))].map(([, value]) => Number(value));
}

const refuse = fn({ argTypes: { code: "string" }, handler: ({ code }) => Promise.reject(new ServiceError(code)) });

it("stats, metrics and the calls really made agree", async () => {
  const flaky = counted({ retry: 1 }, ({ attempt }) => attempt === 1 && crash());
  const cached = counted({ cache: { ttlMs: 60_000 } });
  const gateway = await openShop({ echo, refuse, flaky: flaky.fun, cached: cached.fun });
  const { client } = gateway;
  await atOnce(40, (index) => client.call("echo", index < 37 ? { value: index } : {}));
  await atOnce(5, () => client.call("refuse", { code: "sold_out" }));
  await inTurn(2, () => client.call("flaky"));
  await inTurn(4, () => client.call("cached"));
  await atOnce(3, (index) => client.call(`made_up_${index}`, {}, { service: "made_up" }));

  expect([client.responses.length, flaky.runs.length, cached.runs.length]).toEqual([54, 4, 1]);
  expect(await gateway.admin("/admin/stats")).toMatchObject({
    functions: [
      { service: "shop", request_type: "echo", calls: 40, errors: 3, errors_by_code: { invalid_args: 3 } },
      { request_type: "refuse", calls: 5, errors: 5 },
      { request_type: "flaky", calls: 2, errors: 0 },
      { request_type: "cached", calls: 4, errors: 0 },
    ],
    ...{ unmatched: { calls: 3 }, sockets: 1, calls_under_way: 0, retries: 2, cache_hits: 3, cache_misses: 1 },
  });
  const metrics = await scrape(gateway);
  expect(values(metrics, 'calls_total{service="shop",request_type="\\w+",code="ok"}')).toEqual([37, 0, 2, 4]);
  expect(values(metrics, 'calls_total{.*code="(?:invalid_args|sold_out|unknown_function)"}')).toEqual([3, 3, 5]);
  expect(values(metrics, "call_duration_seconds_count{.*}")).toEqual([3, 40, 5, 2, 4]);
  expect(values(metrics, 'call_duration_seconds_bucket{.*le="30"}')).toEqual([3, 40, 5, 2, 4]);
  expect(values(metrics, "(?:retries_total|cache_hits_total|sockets)")).toEqual([2, 3, 1]);
  expect(metrics).not.toContain("made_up");
  expect(await scrape(await startGateway())).not.toContain("shop");
});

it("the mean and the p99 are those of every call's real duration", async () => {
  const gateway = await openShop({ f: fn({ argTypes: { ms: "num" }, handler: ({ ms }) => sleep(ms) }) });
  const micros: number[] = [];
  gateway.gateway.on("request:stop", ({ durationMs }) => micros.push(durationMs * 1000));
  await atOnce(300, (index) => codeOf(gateway, "f", { args: { ms: index < 295 ? 0 : (index - 294) * 100 } }));

  const [stats] = (await gateway.admin<StatsReport>("/admin/stats")).functions;
  const p99 = micros.toSorted((a, b) => a - b)[296] ?? NaN;
  expect(stats?.avg_us).toBeCloseTo(micros.reduce((a, b) => a + b) / 300, -1);
  expect(stats?.p99_us).toBeGreaterThanOrEqual(Math.floor(p99));
  expect(stats?.p99_us).toBeLessThanOrEqual(p99 * 1.05);
  const underQuarter = micros.filter((value) => value <= 250_000).length;
  expect(values(await scrape(gateway), 'call_duration_seconds_bucket{.*le="0.25"}')).toEqual([underQuarter]);
});

it("a service that makes codes of what clients send cannot make series without end", async () => {
  const gateway = await openShop({ refuse });
  await atOnce(200, (index) => gateway.client.call("refuse", { code: `code_${index}` }));
  const counts = values(await scrape(gateway), "calls_total{.*}");
  expect([counts.length, counts.reduce((a, b) => a + b)]).toEqual([50, 200]);
});

it("the history shows a burst of errors, and then quiet", async () => {
  const gateway = await openShop({ echo }, { health: CALM });
  await codeOf(gateway, "echo");
  const rates = async () =>
    (await gateway.admin<HistoryReport>("/admin/history")).points.map((point) => Math.sign(point.errors_per_second));
  await expect.poll(async () => (await rates()).join("")).toMatch(/^0*10+$/);
});

it.skipIf(noPromtool)("the metrics pass promtool, with no series twice, whatever names services choose", async () => {
  const odd = 'a "b"\n\\c';
  // Enough for the histogram to be written in several turns.
  const many = times(250, (index) => `f${index}`);
  const gateway = await openShop({ refuse, [odd]: echo, ...Object.fromEntries(many.map((name) => [name, echo])) });
  await Promise.all(many.map((name) => gateway.client.call(name)));
  for (const code of ["ok", odd]) await gateway.client.call("refuse", { code });
  await gateway.client.call(odd, { value: 1 });
  await gateway.client.call("missing");
  for (const id of ["twin", "twin", odd]) await scriptedNode(gateway, [], id);
  const metrics = await scrape(gateway);

  const { status, stdout, stderr } = spawnSync("promtool", ["check", "metrics"], { input: metrics, encoding: "utf8" });
  expect([status, stdout + stderr]).toEqual([0, ""]);
  const series = metrics.match(/^phxgate_.* /gm) ?? [];
  expect(new Set(series).size).toBe(series.length);
  expect(values(metrics, 'call_duration_seconds_count{.*request_type="f\\d+"}')).toHaveLength(250);
});
