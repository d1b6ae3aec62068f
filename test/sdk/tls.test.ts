import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TlsOptions } from "phxgate/service";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { makeService, startGateway } from "../support/gateway.js";
import { answering, outcome } from "./calling.js";

const skip = spawnSync("openssl", ["version"]).status !== 0 && process.env.CI !== "true";
if (skip) console.warn("Skipping the link's TLS tests: openssl is not installed");

describe.skipIf(skip)("a link over TLS", () => {
  let folder: string;
  const file = (name: string) => join(folder, name);
  const pair = (name: string) => ({ cert: file(`${name}.pem`), key: file(`${name}.key`) });
  const trusted = (name: string) => ({ ca: file("ca.pem"), ...pair(name) });

  function issue(name: string, ...more: string[]) {
    const { cert, key } = pair(name);
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" ");
    execFileSync("openssl", [...request, "-subj", `/CN=${name}`, "-out", cert, "-keyout", key, ...more], {
      stdio: "pipe",
    });
  }

  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), "phxgate-tls-"));
    const signed = ["-CA", file("ca.pem"), "-CAkey", file("ca.key")];
    issue("ca");
    issue("stranger");
    issue("gateway", ...signed, "-addext", "subjectAltName=IP:127.0.0.1");
    issue("node", ...signed, "-addext", "subjectAltName=DNS:localhost");
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  /** What a dialler may get wrong. */
  const faults: [string, () => TlsOptions][] = [
    ["shows no certificate", () => ({ ca: file("ca.pem") })],
    ["shows a stranger's certificate", () => trusted("stranger")],
    ["does not trust the other's certificate", () => ({ ...pair("node"), ca: file("stranger.pem") })],
  ];
  const node = () => makeService({ functions: answering("a") });

  async function pulling(tls: TlsOptions, address = "dns+wss://localhost") {
    const { url } = await node().listen({ port: 0, tls: trusted("node") });
    expect(url).toMatch(/^wss:/);
    return startGateway({ services: [{ name: "shop", nodes: [`${address}:${new URL(url).port}`], tls }] });
  }

  it("is pushed with a client certificate, given as paths or as PEM", async () => {
    const gateway = await startGateway({ control: { tls: trusted("gateway") } });
    const { ca, cert, key } = trusted("node");
    const tls = { ca: readFileSync(ca, "utf8"), cert: readFileSync(cert), key };
    const service = node();
    await service.connect({ gateways: [new URL(gateway.controlUrl).host], tls });
    expect(await outcome(gateway)).toBe("a");
    expect(await service.verify(gateway.controlUrl, { tls })).toMatchObject({ status: "matched" });
  });

  it.each(faults)("is not made by a node that %s", async (_, tls) => {
    const gateway = await startGateway({ control: { tls: trusted("gateway") } });
    expect(await node().connect({ gateways: [gateway.controlUrl], tls: tls() })).toMatchObject([
      { status: "unreachable" },
    ]);
    expect(await outcome(gateway)).toBe("unknown_function");
  });

  it("is pulled with a client certificate, from a node that has the dns+ name", async () => {
    const gateway = await pulling(trusted("gateway"));
    await expect.poll(() => outcome(gateway)).toBe("a");
  });

  it.each<[string, () => TlsOptions, string?]>([
    ...faults,
    ["dials a name that the node lacks", () => trusted("gateway"), "127.0.0.1"],
  ])("is not made by a gateway that %s", async (_, tls, address = "wss://localhost") => {
    const gateway = await pulling(tls(), address);
    await expect.poll(() => gateway.logs).toContainEqual(expect.objectContaining({ status: "failed" }));
    expect(await outcome(gateway)).toBe("unavailable");
  });

  it("is refused at once with a plain address, or with a key that is not the certificate's", async () => {
    const { controlUrl } = await startGateway();
    const mismatched = { ...pair("node"), key: file("stranger.key") };
    await expect(node().connect({ gateways: [controlUrl], tls: trusted("node") })).rejects.toThrow("is not encrypted");
    await expect(node().connect({ gateways: [new URL(controlUrl).host], tls: mismatched })).rejects.toThrow("tls");
    await expect(node().listen({ port: 0, tls: mismatched })).rejects.toThrow("tls");
    await expect(node().listen({ port: 0, tls: { ca: file("ca.pem") } })).rejects.toThrow("both cert and key");
  });
});
