import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { createInterface } from "node:readline";
import { expect, it, onTestFinished } from "vitest";
import type { TestGateway } from "../support/gateway.js";
import { atOnce, echo, inTurn, openShop } from "../support/shop.js";
import { codeOf, send } from "./control.js";

/** The stream is not read until `read` is called. */
async function subscribe({ controlUrl }: TestGateway, query: string) {
  const [response] = (await once(get(`${controlUrl}/admin/events${query}`), "response")) as [IncomingMessage];
  onTestFinished(() => void response.destroy());
  const read = () => {
    const events: Record<string, unknown>[] = [];
    const lines = createInterface({ input: response }).on("error", () => undefined);
    lines.on(
      "line",
      (line) => line.startsWith("data: ") && events.push(JSON.parse(line.slice(6)) as (typeof events)[0]),
    );
    return events;
  };
  return { response, read };
}

it("/admin/events sends the events that are asked for, in snake_case", async () => {
  const gateway = await openShop({ echo, other: echo });
  const { response, read } = await subscribe(gateway, "?events=request&service=shop&request_type=echo");
  const events = read();
  await send(gateway, "POST /admin/functions/shop/other/disable");
  await gateway.client.call("other");
  await gateway.client.call("echo", { value: "private" }, { service: "shop", request_id: "mine" });

  expect(response.headers["content-type"]).toBe("text/event-stream");
  await expect
    .poll(() => events)
    .toMatchObject([
      { event: "request:start", request_id: "mine", user_id: "ann" },
      { event: "request:stop", service: "shop", request_type: "echo", code: "ok", duration_ms: expect.any(Number) },
    ]);
  expect(JSON.stringify(events)).not.toContain("private");
});

it("an event that does not exist is refused with those that do", async () => {
  const { status, body } = await send(await openShop(), "GET /admin/events?events=node,reqest");
  expect([status, body.error]).toEqual([400, expect.stringContaining("request:stop")]);
});

it("a reader that does not read misses events rather than fill memory, and is told how many", async () => {
  const gateway = await openShop();
  const { read } = await subscribe(gateway, "?events=request:stop");
  // Some 30 MB, which is more than the system holds for a connection.
  await inTurn(30, () => atOnce(100, () => codeOf(gateway, "missing", {}, "u".repeat(10_000))));

  const events = read();
  const accountedFor = () => events.reduce((sum, { count = 1 }) => sum + Number(count), 0);
  await expect.poll(accountedFor).toBe(3000);
  expect(events.at(-1)).toMatchObject({ event: "dropped" });
});
