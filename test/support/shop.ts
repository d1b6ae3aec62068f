import type { GatewayOptions, Response } from "phxgate";
import { fn, type Context, type Defaults, type Functions, type ResponseType, type Service } from "phxgate/service";
import { expect } from "vitest";
import { gate } from "./gate.js";
import { startGateway, startService, type TestGateway } from "./gateway.js";
import { connect } from "./phoenix.js";
import { times } from "./times.js";

export const echo = fn({ argTypes: { value: "any" }, handler: ({ value }) => value });
/** Answers with so many times `unit`. */
export const text = fn({
  argTypes: { length: "num", unit: { type: "string", defaultValue: "x" } },
  timeoutMs: Infinity,
  handler: ({ length, unit }) => unit.repeat(length),
});

export const ANN = { params: { user_id: "ann" } };
export const BOB = { params: { user_id: "bob" } };

/** A gateway, one node of `shop` with these functions, and a stock client signed in as `ann`. */
export async function openShop(functions: Functions = { echo }, options: GatewayOptions = {}) {
  const gateway = await startGateway(options);
  const service = await startService(gateway, { functions });
  return { ...gateway, service, client: await connect(gateway, ANN) };
}

/** One node of `shop` for each id. */
export function startNodes(gateway: TestGateway, ids: string[], functionsOf: (id: string) => Functions) {
  return Promise.all(
    ids.map((nodeId): Promise<Service> => startService(gateway, { nodeId, functions: functionsOf(nodeId) })),
  );
}

type Config = Omit<Defaults, "version"> & { version?: string; responseType?: ResponseType };

/** A function that lists its runs and answers with the number of each, by default at once. It takes a number `n`. */
export function counted(config: Config = {}, work: (ctx: Context) => unknown = () => undefined) {
  const runs: Context[] = [];
  const handler = async (_: unknown, ctx: Context) => {
    const number = runs.push(ctx);
    await work(ctx);
    return config.responseType === "stream" ? [number] : number;
  };
  const fun = fn({ argTypes: { n: { type: "num", defaultValue: 0 } }, timeoutMs: Infinity, ...config, handler });
  return { fun, runs, started: (count = 1) => expect.poll(() => runs.length).toBe(count) };
}

/** Like `counted`, but its runs wait for `release`. */
export function held(config: Config = {}) {
  const { opened, open } = gate();
  return { ...counted(config, () => opened), release: open };
}

export function crash(): never {
  throw new Error("the disk is full");
}

/** A failure's code, or a success's result. */
export const outcome = ({ code, result }: Response): unknown => code ?? result;

/** Runs `step` so many times, each after the one before has ended. */
export async function inTurn<T>(count: number, step: (index: number) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (let index = 0; index < count; index++) results.push(await step(index));
  return results;
}

/** Runs `step` so many times, side by side. */
export function atOnce<T>(count: number, step: (index: number) => Promise<T>): Promise<T[]> {
  return Promise.all(times(count, step));
}
