import { openSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createService, fn, ServiceError, type Context } from "phxgate/service";
import { pino } from "pino";
import { answerParent } from "../faults/programs/vitals.js";

export interface NodeOptions {
  nodeId: string;
  /** The file that takes the request id of each run. */
  runsFile: string;
  link: { gateways: string[] } | { port: number };
}

/** Each result and each chunk says whom it is for. */
export interface Answer {
  user: string | null;
  subject: number;
  /** A chunk's place in its stream. */
  index?: number;
}

const { nodeId, runsFile, link } = JSON.parse(process.argv[2] ?? "") as NodeOptions;
const runs = openSync(runsFile, "a");
answerParent(() => ({}));

const argTypes = { subject: "num", waitMs: "num", chunks: "num" } as const;
type Args = Record<keyof typeof argTypes, number>;

/** The system has the record before the work begins, so no kill can lose it. */
function record({ requestId }: Pick<Context, "requestId">): void {
  writeSync(runs, Uint32Array.of(Number(requestId)));
}

async function handler({ subject, waitMs }: Args, ctx: Context<Args>): Promise<Answer> {
  record(ctx);
  await sleep(waitMs, undefined, { signal: ctx.signal });
  return { user: ctx.userId, subject };
}

const service = createService({
  name: "soak",
  nodeId,
  logger: pino({ level: "silent" }),
  defaults: { timeoutMs: 2000, checkPermission: "any_authenticated" },
  functions: {
    sync: fn({ argTypes, handler, chooseNodeMode: "least_loaded" }),
    async: fn({ argTypes, handler, responseType: "async", chooseNodeMode: { sticky: "user_id" } }),
    none: fn({ argTypes, handler, responseType: "none", chooseNodeMode: "hash" }),
    dedupe: fn({ argTypes, handler, dedupe: { ttlMs: 120_000 } }),
    cached: fn({ argTypes, handler, cache: { ttlMs: 2000 } }),
    retry: fn({
      argTypes,
      retry: 3,
      chooseNodeMode: "round_robin",
      async handler(args, ctx) {
        const answer = await handler(args, ctx);
        if (ctx.attempt > 1 || args.subject % 20 !== 0) return answer;
        throw args.subject % 40 === 0 ? new Error("crash") : new ServiceError("busy", "Busy", { retryable: true });
      },
    }),
    stream: fn({
      argTypes,
      responseType: "stream",
      timeoutMs: 2000,
      async *handler({ subject, waitMs, chunks }, ctx) {
        record(ctx);
        for (let index = 0; index < chunks; index++) {
          if (index % 8 === 1) await sleep(waitMs);
          // Long streams outrun their first credit.
          yield { user: ctx.userId, subject, index, padding: "x".repeat(200) };
        }
      },
    }),
  },
});

await ("port" in link ? service.listen(link) : service.connect(link));
process.once("SIGTERM", () => void service.close().then(() => process.exit()));
console.log("ready");
