import { fn } from "phxgate/service";
import { expect, it } from "vitest";
import { saved } from "../config/folder.js";
import { aborted } from "../support/gate.js";
import { makeService, startGateway, startService } from "../support/gateway.js";
import { counted, echo, openShop } from "../support/shop.js";
import { aimedAt, failure, phxgate } from "./phxgate.js";

const whoami = fn({ handler: (_, { userId, roles, topic }) => ({ userId, roles, topic }) });

it("call prints the result of each response type", async () => {
  const none = counted({ responseType: "none" });
  const stream = fn({ responseType: "stream", handler: () => ["init", null, { n: 1 }] });
  const { run } = aimedAt(
    await openShop({ echo, stream, none: none.fun, later: fn({ responseType: "async", handler: () => "done" }) }),
  );
  expect(await run('call shop echo {"value":[1]}')).toEqual({ exit: 0, stdout: "[\n  1\n]\n", stderr: "" });
  expect(await run("call shop later")).toMatchObject({ exit: 0, stdout: '"done"\n' });
  expect(await run("call shop stream")).toMatchObject({ exit: 0, stdout: '"init"\nnull\n{"n":1}\n' });
  expect(await run("call shop none")).toMatchObject({ exit: 0, stdout: "" });
  await none.started();
});

it("a failure is one line with its code, or with --json the whole Response", async () => {
  const { run } = aimedAt(await openShop());
  expect(await run("call shop echo --version 9.0.0")).toEqual(
    failure("unknown_function: unsupported function: echo version 9.0.0"),
  );
  expect(await run("call shop echo [1]")).toEqual(
    failure('The arguments must be a JSON object, such as {"user_id":"1"}'),
  );
  expect(await run("call shop echo --topic nowhere")).toEqual(
    failure('Cannot join nowhere: {"reason":"unmatched topic"}'),
  );
  const { exit, stdout } = await run('call shop echo {"value":9007199254740993} --json --request-id big');
  expect([exit, JSON.parse(stdout)]).toMatchObject([1, { request_id: "big", code: "invalid_args" }]);
});

it("a denied call says so when it had no token", async () => {
  const { run } = aimedAt(await openShop({ mine: fn({ checkPermission: "any_authenticated", handler: () => 1 }) }));
  expect(await run("call shop mine")).toEqual(
    failure("permission_denied: Permission denied (the call was anonymous: give a user's --token)"),
  );
});

it("call takes the URL that a Phoenix client is given", async () => {
  const gateway = await openShop();
  const url = `${gateway.url.replace("http", "ws")}/socket`;
  expect(await aimedAt(gateway).run(`call shop echo {"value":1} --url ${url}`)).toMatchObject({ stdout: "1\n" });
});

it("Ctrl-C cancels the call", async () => {
  const waits = counted({ responseType: "async" }, ({ signal }) => aborted(signal));
  const call = aimedAt(await openShop({ waits: waits.fun })).spawn("call shop waits");
  await waits.started();
  expect([await call.stop("SIGINT"), call.stderr]).toEqual([1, "phxgate: cancelled: The call was cancelled\n"]);
  await expect.poll(() => waits.runs[0]?.signal.aborted).toBe(true);
});

it("call follows a gateway's own path, topic and events", async () => {
  const socket = { path: "/ws", topics: ["rpc"], events: ["ask"], resultEvent: "told" };
  const gateway = await startGateway({ socket });
  await startService(gateway, { functions: { whoami } });
  const { stdout } = await aimedAt(gateway).run(
    "call shop whoami --socket-path /ws --topic rpc --event ask --param user_id=a=b",
  );
  expect(JSON.parse(stdout)).toMatchObject({ userId: "a=b", topic: "rpc" });
});

it("token signs a user in, on the client port and through the control port", async () => {
  const auth = { jwt: { secret: "a secret of more than thirty-two bytes", issuer: "us" } };
  const gateway = await startGateway({ auth, control: { adminToken: "admin" } });
  await gateway.gateway.mount(makeService({ functions: { whoami } }));
  const { run } = aimedAt(gateway);
  const token = (
    await run(["token", "42", "--roles", "a,b", "-c", saved({ "gate.json": JSON.stringify({ auth }) })])
  ).stdout.trim();

  for (const port of [gateway.url, `${gateway.controlUrl} --admin-token admin`]) {
    const { stdout } = await run(`call shop whoami --token ${token} --url ${port}`);
    expect(JSON.parse(stdout)).toMatchObject({ userId: "42", roles: ["a", "b"] });
  }
  expect(await run("call shop whoami --token wrong")).toEqual(
    failure(`${gateway.url} refused the socket (403): it did not accept the user's token or params`),
  );
  expect(await phxgate("token 42")).toEqual(failure("Name a config file with -c, or give auth.jwt.secret as --secret"));
});
