import type { Fun, FunctionContract, Middleware, ServiceContract } from "phxgate/service";
import { createService, fn, group } from "phxgate/service";
import { describe, expect, expectTypeOf, it } from "vitest";
import { z } from "zod";

// `tsc` checks the types in this file; running it shows that the values agree with them.

type SignatureOf<F> = F extends FunctionContract<infer S> ? S : never;
const serve = <F extends Fun>(f: F) => createService({ name: "typed", functions: { f } });

describe("a handler's arguments", () => {
  it("are inferred from argTypes, with allowNil and defaultValue", async () => {
    const f = fn({
      argTypes: {
        id: "uuid",
        tags: "list_string",
        note: { type: "string", allowNil: true },
        page: { type: "num", defaultValue: 1 },
        filter: { type: "map", required: ["kind"] },
      },
      handler: (args, ctx) => {
        expectTypeOf(args).toEqualTypeOf<{
          id: string;
          tags: string[];
          note: string | null;
          page: number;
          filter: Record<string, unknown>;
        }>();
        expectTypeOf(ctx.args).toEqualTypeOf(args);
        return [args.note, args.page] as const;
      },
    });
    expectTypeOf<SignatureOf<typeof f>["input"]>().toEqualTypeOf<{
      id: string;
      tags: string[];
      note?: string | null;
      page?: number;
      filter: Record<string, unknown>;
    }>();
    const args = { id: crypto.randomUUID(), tags: [], filter: { kind: 1 } };
    expect(await serve(f).call("f", args)).toEqual([null, 1]);
  });

  it("are a Standard Schema's output, and the caller's are its input", async () => {
    const f = fn({
      args: z.object({ at: z.string().transform((text) => new Date(text)), limit: z.number().default(10) }),
      permissionCallback: (args) => args.limit < 100,
      handler: (args) => {
        expectTypeOf(args).toEqualTypeOf<{ at: Date; limit: number }>();
        return args.at.getUTCFullYear() + args.limit;
      },
    });
    expectTypeOf<SignatureOf<typeof f>["input"]>().toEqualTypeOf<{ at: string; limit?: number | undefined }>();
    expect(await serve(f).call("f", { at: "2030-01-01" })).toBe(2040);
  });

  it("are read from a JSON Schema that is written in place", async () => {
    const f = fn({
      args: {
        type: "object",
        properties: {
          sizes: { type: "array", items: { type: "integer" } },
          order: { enum: ["up", "down"] },
          name: { type: ["string", "null"] },
        },
        required: ["sizes"],
      },
      handler: (args) => {
        expectTypeOf(args).toEqualTypeOf<{ sizes: number[]; order?: "up" | "down"; name?: string | null }>();
        return args.sizes.length;
      },
    });
    expect(await serve(f).call("f", { sizes: [1, 2] })).toBe(2);
  });
});

describe("a service's type", () => {
  const passOn: Middleware = (_ctx, next) => next();
  const service = createService({
    name: "typed",
    functions: {
      greet: fn({ argTypes: { name: "string" }, middleware: [passOn], handler: async ({ name }) => `Hello, ${name}` }),
      search: [fn({ version: "1.0.0", handler: () => 1 }), fn({ version: "2.0.0", handler: () => "two" })],
      ...group(
        { timeoutMs: 100 },
        {
          count: fn({
            responseType: "stream",
            argTypes: { to: "num" },
            async *handler({ to }) {
              yield { n: to };
            },
          }),
        },
      ),
    },
    channels: {
      "room:*": {
        join: (_params, ctx) => ({ presence: { key: ctx.userId } }),
        events: { say: ({ text }: { text: string }, ctx) => ctx.broadcast("said", { text }) },
      },
    },
  });
  type Declared = typeof service extends ServiceContract<infer F> ? F : never;

  it("carries each function's result, response type and version, through groups and lists", async () => {
    expectTypeOf<SignatureOf<Declared["greet"]>>().toEqualTypeOf<{
      input: { name: string };
      output: string;
      responseType: "sync";
      version: undefined;
    }>();
    expectTypeOf<SignatureOf<Declared["search"][1]>["version"]>().toEqualTypeOf<"2.0.0">();
    expectTypeOf<SignatureOf<Declared["count"]>["responseType"]>().toEqualTypeOf<"stream">();
    const chunks = await service.call("count", { to: 3 });
    expectTypeOf(chunks).toEqualTypeOf<AsyncIterable<{ n: number }>>();
    for await (const chunk of chunks) expect(chunk).toEqual({ n: 3 });
  });

  it("does not compile with a wrong name, argument, field or handler", async () => {
    // @ts-expect-error -- no such function
    await expect(service.call("wave")).rejects.toMatchObject({ code: "unknown_function" });
    // @ts-expect-error -- a name is a string
    await expect(service.call("greet", { name: 1 })).rejects.toMatchObject({ code: "invalid_args" });
    // @ts-expect-error -- no such argument type
    expect(() => serve(fn({ argTypes: { a: "text" }, handler: () => 1 }))).toThrow("type must be one of");
    // @ts-expect-error -- no such field
    expect(() => serve(fn({ timeout: 1, handler: () => 1 }))).toThrow('unknown field "timeout"');
    // @ts-expect-error -- a stream's handler returns an iterable
    fn({ responseType: "stream", handler: () => 1 });
    // @ts-expect-error -- no such argument
    fn({ argTypes: { a: "num" }, handler: ({ b }) => String(b) });
  });
});
