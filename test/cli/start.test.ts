import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { saved } from "../config/folder.js";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { held } from "../support/shop.js";
import { failure, phxgate, spawnCli } from "./phxgate.js";

/** A gateway process with one call under way. */
async function busyGateway(...flags: string[]) {
  const process = spawnCli(["start", "--port", "0", "--control-port", "0", ...flags]);
  const [, url = "", controlUrl = ""] = await process.printed(/"url":"(.+?)","control_url":"(.+?)"/);
  const { fun, started, release } = held();
  await startService({ controlUrl }, { functions: { slow: fun } });
  const answer = (await connect({ url })).call("slow");
  await started();
  return { process, controlUrl, answer, release };
}

it.each(["SIGTERM", "SIGINT"] as const)(
  "start needs no file, and at %s finishes its calls and exits 0",
  async (signal) => {
    const { process, controlUrl, answer, release } = await busyGateway();
    process.child.kill(signal);
    await process.printed(/shutting down/);
    expect((await fetch(`${controlUrl}/readyz`)).status).toBe(503);
    release();
    expect([(await answer).success, await process.exited, process.stderr]).toEqual([true, 0, ""]);
  },
);

it("it exits 0 at shutdownTimeoutMs, though a call runs on and its config module keeps a timer", async () => {
  const file = saved({ "gate.mjs": "setInterval(() => {}, 1000); export default { shutdownTimeoutMs: 500 };" });
  const { process } = await busyGateway("-c", file);
  expect(await process.stop()).toBe(0);
});

it("a second signal ends it at once", async () => {
  const { process } = await busyGateway();
  process.child.kill("SIGINT");
  await process.printed(/shutting down/);
  // Signals that come together count as one.
  await sleep(150);
  expect(await process.stop("SIGINT")).toBe(130);
});

it("a port in use gets one line", async () => {
  const { port } = new URL((await startGateway()).url);
  expect(await phxgate(`start --port 0 --control-port ${port}`)).toEqual(
    failure(`Cannot listen on 127.0.0.1:${port} (control.port): the port is in use`),
  );
});

it("a wrong option gets its place and the nearest name, from start and from check --json", async () => {
  const file = saved({ "gate.yaml": "listen: { prot: 0 }" });
  const fault = `${file}:1: listen.prot is not an option: did you mean port?`;
  expect(await phxgate(["start", "-c", file])).toEqual(failure(`Invalid configuration: ${fault}`));
  expect(await phxgate(["start", file])).toEqual(failure(`Invalid configuration: ${fault}`));
  const { exit, stdout } = await phxgate(["check", file, "--json"]);
  expect([exit, JSON.parse(stdout)]).toEqual([1, { file, valid: false, faults: [fault] }]);
});
