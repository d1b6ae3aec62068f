import type { Channel } from "phoenix";
import { createClient, type Jsonified } from "phxgate/client";
import { createService, fn, group } from "phxgate/service";
import { expectTypeOf } from "vitest";
import { z } from "zod";

export const service = createService({
  name: "users",
  functions: {
    get_user: fn({
      argTypes: { user_id: "string", fields: { type: "list_string", allowNil: true } },
      handler: async ({ user_id }) => ({ id: user_id, seen: new Date() }),
    }),
    count: fn({ handler: () => 1 }),
    report: fn({ responseType: "async", handler: async () => {} }),
    track: fn({ responseType: "none", argTypes: { page: "string" }, handler: () => {} }),
    tail: fn({ responseType: "stream", handler: () => [new Date()] }),
    search: [
      fn({ version: "1.0.0", argTypes: { text: "string" }, handler: () => ["a"] }),
      fn({ version: "2.0.0", args: z.object({ q: z.string().transform(Number) }), handler: ({ q }) => ({ total: q }) }),
    ],
    ...group({ checkPermission: "any_authenticated" }, { me: fn({ handler: (_, ctx) => ctx.userId }) }),
  },
});

/** It is compiled, and never run. */
export async function typedCalls(channel: Channel) {
  const users = createClient<typeof service>(channel, "users");

  expectTypeOf(await users.call("get_user", { user_id: "1" })).toEqualTypeOf<{ id: string; seen: string }>();
  expectTypeOf(await users.call("count")).toEqualTypeOf<number>();
  expectTypeOf(await users.call("report", {}, { resend: true })).toEqualTypeOf<null>();
  expectTypeOf(await users.call("me")).toEqualTypeOf<string | null>();
  expectTypeOf(await users.call("search", { text: "a" }, { version: "1.0.0" })).toEqualTypeOf<string[]>();
  expectTypeOf(await users.call("search", { q: "1" }, { version: "2.0.0" })).toEqualTypeOf<{ total: number }>();
  expectTypeOf(await users.call("search", { q: "1" })).toEqualTypeOf<string[] | { total: number }>();
  for await (const line of users.stream("tail")) expectTypeOf(line).toEqualTypeOf<string>();
  await users.notify("track", { page: "/" });

  // @ts-expect-error -- no such function
  await users.call("get_users", {});
  // @ts-expect-error -- the arguments are missing
  await users.call("get_user");
  // @ts-expect-error -- an argument of the wrong type
  await users.call("get_user", { user_id: 1 });
  // @ts-expect-error -- an undeclared argument
  await users.call("get_user", { user_id: "1", admin: true });
  // @ts-expect-error -- the schema's output in place of its input
  await users.call("search", { q: 1 }, { version: "2.0.0" });
  // @ts-expect-error -- another version's arguments
  await users.call("search", { text: "a" }, { version: "2.0.0" });
  // @ts-expect-error -- no such version
  await users.call("search", { text: "a" }, { version: "3.0.0" });
  // @ts-expect-error -- a Date does not survive JSON
  (await users.call("get_user", { user_id: "1" })) satisfies { seen: Date };
  // @ts-expect-error -- a stream is no call
  await users.call("tail", {});
  // @ts-expect-error -- a call is no stream
  users.stream("count", {});
  // @ts-expect-error -- a function that never answers is no call
  await users.call("track", { page: "/" });

  const untyped = createClient(channel, "users");
  expectTypeOf(await untyped.call("anything", { at: "all" }, { version: "1.0.0" })).toEqualTypeOf<unknown>();
}

interface Tree {
  readonly at: Date;
  note: string | undefined;
  pair: [number, undefined];
  tags: Set<string>;
  extra: unknown;
  children?: readonly Tree[];
  save(): void;
}

type Sent = Jsonified<Tree>;
expectTypeOf<keyof Sent>().toEqualTypeOf<"at" | "note" | "pair" | "tags" | "extra" | "children">();
expectTypeOf<Omit<Sent, "children">>().toEqualTypeOf<{
  at: string;
  note?: string;
  pair: [number, null];
  tags: Record<string, never>;
  extra: unknown;
}>();
expectTypeOf<NonNullable<Sent["children"]>[number]["at"]>().toEqualTypeOf<string>();
expectTypeOf<Jsonified<Record<string, Date>>>().toEqualTypeOf<Record<string, string>>();

type Nested = string | Nested[] | { [key: string]: Nested };
expectTypeOf<Jsonified<Nested>>().toExtend<Nested>();
