import { expect, test } from "vitest";
import { atom, map, PHOENIX_KEYS, phoenixToken, signPayload, termToBinary, tuple } from "./terms.js";
import { startJudge } from "./whoami.js";

/** Signed by Phoenix 1.8 in November 2023, for a day. */
const SIGNED = {
  text: "SFMyNTY.g2gDbQAAAAd1c2VyLTQybgYAAGjlz4sBYgABUYA.lQvfTAOCp92Jk0Wz2_1YhBI37H9JcDXhi7az3N-418I",
  integer: "SFMyNTY.g2gDYSpuBgAAaOXPiwFiAAFRgA.HbVUE6yp9FkR3uQdSodc1AGHsNPQU22JkYJBCjui9F8",
  map: "SFMyNTY.g2gDdAAAAAJtAAAAAmlkYSptAAAABHJvbGVtAAAABWFkbWlubgYAAGjlz4sBYgABUYA.uscTdtGa5TNpp1urRK6s6sLERfMJk1bR1cHOOqk6-E4",
};
const EVERLASTING =
  "SFMyNTY.g2gDbQAAAAd1c2VyLTQybgYAAGjlz4sBZAAIaW5maW5pdHk.XldZOq2oyMq9IwcuBUqNVocQfpIijkMUXNh5IuV-6Qk";

const start = (more = {}) => startJudge({ phoenixToken: { ...PHOENIX_KEYS, ...more } });

test("tokens that Phoenix signed name their users", async () => {
  const { judge } = await start({ maxAgeSeconds: 10 ** 10 });
  expect(await judge(SIGNED.text)).toMatchObject({ userId: "user-42" });
  expect(await judge(SIGNED.integer)).toMatchObject({ userId: "42" });
  expect(await judge(SIGNED.map)).toMatchObject({ userId: "42", roles: [], claims: { id: 42, role: "admin" } });
});

test("a token's own age holds, unless maxAgeSeconds overrides it", async () => {
  const { judge } = await start();
  expect(await judge(SIGNED.text)).toBe("token_expired");
  expect(await judge(phoenixToken("ann", Date.now() + 60_000, 0))).toBe("token_expired");
  expect(await judge(EVERLASTING)).toMatchObject({ userId: "user-42" });
  expect(await (await start({ maxAgeSeconds: 60 })).judge(EVERLASTING)).toBe("token_expired");
  expect(await (await start({ maxAgeSeconds: Infinity })).judge(SIGNED.text)).toMatchObject({ userId: "user-42" });
});

test("keys and roles may be atoms, and a large id keeps its digits", async () => {
  const { judge } = await start();
  const data = map([atom("user_id"), 2n ** 63n + 1n], [atom("id"), 1], [atom("roles"), [atom("admin"), "staff"]]);
  expect(await judge(phoenixToken(data))).toMatchObject({ userId: "9223372036854775809", roles: ["admin", "staff"] });
});

test("the payloads of older Phoenix versions last a day", async () => {
  const { judge } = await start();
  const pair = (signedAt: number) => signPayload(termToBinary(tuple("ann", signedAt)));
  const named = signPayload(termToBinary(map([atom("data"), "bob"], [atom("signed"), Date.now()])));
  expect(await judge(pair(Date.now()))).toMatchObject({ userId: "ann" });
  expect(await judge(named)).toMatchObject({ userId: "bob" });
  expect(await judge(pair(Date.now() - 86_401_000))).toBe("token_expired");
});

test.each([
  ["another salt", signPayload(termToBinary(tuple(1, Date.now(), 60)), { ...PHOENIX_KEYS, salt: "x" }), "signature"],
  ["a changed payload", EVERLASTING.replace("g2gDbQ", "g2gDbR"), "signature"],
  ["an unsigned payload that is no term", "SFMyNTY.AAAA.AAAA", "signature"],
  ["no signature", "SFMyNTY.", "signature"],
  ["a signed payload that is no term", signPayload(Buffer.from("text")), "no Erlang term"],
  ["nil for a user", phoenixToken(null), "names no user"],
  ["raw bytes for a user", phoenixToken(Buffer.of(109, 0, 0, 0, 1, 255)), "userId must be"],
  ["no signing time", signPayload(termToBinary("ann")), "has no age"],
])("a token with %s is invalid", async (_, token, cause) => {
  const { judge, logs } = await start();
  expect(await judge(token)).toBe("invalid_token");
  expect(logs).toContainEqual(expect.objectContaining({ cause: expect.stringContaining(cause) }));
});
