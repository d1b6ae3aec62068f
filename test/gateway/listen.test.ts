import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { get } from "node:https";
import { dirname } from "node:path";
import { json } from "node:stream/consumers";
import { expect, it } from "vitest";
import { saved } from "../config/folder.js";
import { startGateway, startService } from "../support/gateway.js";
import { openRaw, RawSocket } from "../support/raw-socket.js";
import { echo, openShop, outcome, text } from "../support/shop.js";
import { callFrame, LOBBY, success } from "../wire/frames.js";

const noOpenssl = spawnSync("openssl", ["version"]).status !== 0 && process.env.CI !== "true";
if (noOpenssl) console.warn("Skipping the test of listen.tls: openssl is not installed");

it("staticDir serves its files beside the socket, and none that are hidden or outside it", async () => {
  const page = saved({ "public/index.html": "the page", "public/.env": "hidden", outside: "outside" });
  const { url, client } = await openShop({ echo }, { listen: { staticDir: dirname(page) } });

  expect(await (await fetch(url)).text()).toBe("the page");
  for (const path of ["/missing", "/.env", "/..%2foutside", "/%"])
    expect((await fetch(url + path)).status, path).toBe(404);
  expect(outcome(await client.call("echo", { value: 1 }))).toBe(1);
});

it.skipIf(noOpenssl)("tls carries both transports, with answers of any size, and nothing in the clear", async () => {
  const tls = { cert: saved({ "cert.pem": "" }), key: saved({ "key.pem": "" }) };
  const selfSigned = "req -x509 -newkey rsa:2048 -nodes -subj /CN=gateway -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...selfSigned.split(" "), "-out", tls.cert, "-keyout", tls.key], { stdio: "pipe" });
  const ca = await readFile(tls.cert);
  const gateway = await startGateway({ listen: { tls } });
  await startService(gateway, { functions: { text } });
  const raw = await openRaw(gateway, { ca, topic: LOBBY });

  for (const length of [1, 3_000_000, 5000, 1]) {
    expect((await raw.ask(callFrame("text", { length, unit: "é" })))[4]).toEqual(success("é".repeat(length)));
    await raw.next();
  }
  const [response] = (await once(get(`${gateway.url}/socket/longpoll?vsn=2.0.0`, { ca }), "response")) as [
    IncomingMessage,
  ];
  expect(await json(response)).toMatchObject({ status: 410 });
  expect(await new RawSocket({ url: gateway.url.replace("https", "http") }).status).toBe(0);
});
