import { ServiceError, type IdentityInput } from "phxgate";
import { expect, test } from "vitest";
import { PHOENIX_KEYS, phoenixToken } from "./terms.js";
import { SECRET, sign, startJudge } from "./whoami.js";

test("authenticate says who the caller is, or that it is anonymous", async () => {
  const { judge } = await startJudge({
    authenticate: async ({ token }) => (token ? { userId: 7n, roles: [token] } : null),
  });
  expect(await judge("admin")).toEqual({ userId: "7", roles: ["admin"], deviceId: null, claims: {} });
  expect(await judge()).toMatchObject({ userId: null });
});

test("a throw refuses, and the log has its place but not its message", async () => {
  const { judge, logs } = await startJudge({
    authenticate({ token }) {
      throw token === "banned" ? new ServiceError("banned") : new RangeError(`No session for ${String(token)}`);
    },
  });
  expect(await judge("s3cret")).toBe("unauthorized");
  expect(await judge("banned")).toBe("banned");
  expect(JSON.stringify(logs)).toMatch(/auth\.authenticate threw RangeError at .*authenticate\.test\.ts/);
  expect(JSON.stringify(logs)).not.toContain("s3cret");
});

test.each<unknown>([
  false,
  true,
  "ann",
  {},
  { userId: "" },
  { userId: "a", roles: "admin" },
  { userId: "a", claims: { n: 1n } },
])("an answer of %o refuses", async (answer) => {
  const { judge } = await startJudge({ authenticate: () => answer as IdentityInput });
  expect(await judge("token")).toBe("unauthorized");
});

test("an authenticate that never answers refuses after auth.timeoutMs", async () => {
  const { judge } = await startJudge({ authenticate: () => new Promise(() => undefined), timeoutMs: 20 });
  expect(await judge("token")).toBe("auth_unavailable");
});

test("with all three methods, each token goes to its own, and a forged one gets no second opinion", async () => {
  const authenticate = () => ({ userId: "custom" });
  const { judge } = await startJudge({ jwt: { secret: SECRET }, phoenixToken: PHOENIX_KEYS, authenticate });
  expect(await judge(sign({ sub: "jwt" }))).toMatchObject({ userId: "jwt" });
  expect(await judge(phoenixToken("phoenix"))).toMatchObject({ userId: "phoenix" });
  expect(await judge("an.api.key")).toMatchObject({ userId: "custom" });
  expect(await judge()).toMatchObject({ userId: "custom" });
  expect(await judge(sign({ sub: "jwt" }, Buffer.from("forged")))).toBe("invalid_token");
  expect(await judge(`${phoenixToken("phoenix")}x`)).toBe("invalid_token");
});

test("with no method, a token is ignored", async () => {
  const { judge } = await startJudge({});
  expect(await judge(sign({ sub: "ann" }))).toMatchObject({ userId: null });
});
