import fc from "fast-check";
import { fn, ServiceError } from "phxgate/service";
import { expect, test, vi } from "vitest";
import { startGateway, startService } from "../support/gateway.js";
import { connect } from "../support/phoenix.js";
import { openRaw, type RawSocket } from "../support/raw-socket.js";
import { times } from "../support/times.js";
import { bytes, damaged, SEEDED, texts, values } from "./arbitraries.js";
import { CLIENTS, SocketModel, steps, TOPICS, type Step } from "./socket-model.js";

vi.setConfig({ testTimeout: 120_000 });

const RUNS = { ...SEEDED, numRuns: 40, interruptAfterTimeLimit: 100_000, markInterruptAsFailure: true };
const soon = (check: () => void) => vi.waitFor(check, { interval: 1, timeout: 10_000 });

type Heard = [string | null, string | null, string, string, { status?: string; request_id?: string; code?: string }];

function linesOf(frames: unknown[]): string[] {
  return (frames as Heard[])
    .filter(([, , , event]) => !event.startsWith("presence_"))
    .map(([joinRef, ref, topic, event, { status = "-", request_id, code = "ok" }]) => {
      return [joinRef, ref, topic, event, request_id ? `${request_id}:${code}` : status].map(String).join(" ");
    });
}

async function setUp() {
  const gateway = await startGateway();
  const held = new Set<() => void>();
  const hold = (signal: AbortSignal) =>
    new Promise<void>((resolve) => {
      const release = () => {
        held.delete(release);
        resolve();
      };
      held.add(release);
      signal.addEventListener("abort", release);
    });
  await startService(gateway, {
    functions: {
      echo: fn({ args: { type: "object" }, handler: (args) => args }),
      hold: fn({ timeoutMs: Infinity, handler: (_, { signal }) => hold(signal) }),
    },
    channels: {
      "room:*": {
        join({ refuse }) {
          if (refuse) throw new ServiceError("refused");
          return { presence: { key: "guest" } };
        },
        events: { shout: (_, ctx) => (ctx.broadcast("shout"), {}) },
      },
    },
  });
  let pendingCalls = 0;
  gateway.gateway.on("request:start", () => pendingCalls++).on("request:stop", () => pendingCalls--);
  const bystander = await connect(gateway);
  let bystanderClosed = false;
  bystander.socket.onClose(() => void (bystanderClosed = true));

  /** Once the sockets are gone, so is all that they had; and nobody else has noticed a thing. */
  const tearDown = async (sockets: RawSocket[]) => {
    for (const { ws } of sockets) ws.terminate();
    await soon(() => expect({ held: held.size, pendingCalls }).toEqual({ held: 0, pendingCalls: 0 }));
    expect(await bystander.call("echo", { n: 1 })).toMatchObject({ result: { n: 1 } });
    expect({ bystanderClosed, heard: bystander.responses.splice(0).length }).toEqual({
      bystanderClosed: false,
      heard: 1,
    });
    expect(gateway.logs.filter(({ level }) => Number(level) >= 50)).toEqual([]);
  };

  /** Runs steps on fresh sockets. `afterEach` is told what the model expects of each. */
  const play = async (
    script: Step[],
    afterEach: (sockets: RawSocket[], due: string[][], model: SocketModel) => unknown,
  ) => {
    const model = new SocketModel();
    const sockets = await Promise.all(times(CLIENTS, () => openRaw(gateway)));
    try {
      for (const [n, step] of script.entries()) {
        const raw = sockets[step.client] as RawSocket;
        const frame = model.frameFor(step, String(n));
        if (frame) raw.send(frame);
        else if (step.action === "release") for (const release of held) release();
        else {
          if (step.action === "garble") raw.send("[");
          else raw.ws.terminate();
          expect(await raw.closed).toBe(step.action === "garble" ? 1007 : 1006);
          sockets[step.client] = await openRaw(gateway);
        }
        await afterEach(sockets, model.take(step, String(n)), model);
      }
    } finally {
      await tearDown(sockets);
    }
  };
  return { gateway, held, play, tearDown };
}

test("step by step, clients hear just what the model says, and the node holds just the calls that are wanted", async () => {
  const { play, held } = await setUp();
  const property = fc.asyncProperty(steps, (script) =>
    play(script, async (sockets, due, model) => {
      await soon(() => expect(held.size).toBe(model.heldCalls));
      for (const [client, raw] of sockets.entries()) {
        const lines = due[client] ?? [];
        await soon(() => expect(linesOf(raw.inbox).length).toBeGreaterThanOrEqual(lines.length));
        expect(linesOf(await raw.untilHeartbeat()).sort()).toEqual(lines.sort());
      }
    }),
  );
  await fc.assert(property, RUNS);
});

test("with no wait between steps, no push is answered twice, and the channels end up as the model says", async () => {
  const { play } = await setUp();
  const probes = TOPICS.flatMap((topic) =>
    times(CLIENTS, (client): Step => ({ action: "call", client, topic, id: "probe" })),
  );
  const property = fc.asyncProperty(steps, async (script) => {
    let taken = 0;
    await play([...script, ...probes], async (sockets, due) => {
      if (taken++ < script.length) return;
      for (const [client, { inbox }] of sockets.entries()) {
        await soon(() => expect(linesOf(inbox)).toEqual(expect.arrayContaining(due[client] ?? [])));
        const replied = (inbox as Heard[]).filter((frame) => frame[3] === "phx_reply").map((frame) => frame[1]);
        expect(replied).toEqual([...new Set(replied)]);
      }
    });
  });
  await fc.assert(property, { ...RUNS, numRuns: 100 });
});

test("whatever a client sends, it is answered or closed as malformed, and no other socket is touched", async () => {
  const { gateway, tearDown } = await setUp();
  const often = (...usual: unknown[]) => fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...usual) }, texts);
  const fields = {
    request_id: values,
    request_type: often("echo", "hold"),
    service: often("shop", null),
    args: values,
  };
  const wellFormed = fc
    .tuple(
      often("1", null),
      often("2", null, 2),
      often("api:1", "room:1", "phoenix", 1),
      often("api", "api", "phx_join", "phx_leave", "phx_close", "phx_reply", "cancel", "access_token", "shout"),
      fc.oneof(values, fc.record(fields), fc.record({ access_token: values })),
    )
    .map((frame) => JSON.stringify(frame));
  const binary = fc.tuple(fc.constantFrom("api", "shout", "cancel", "phx_join", "access_token"), bytes(20));
  const frames = fc.oneof(
    { weight: 30, arbitrary: wellFormed },
    {
      weight: 4,
      arbitrary: binary.map(([event, data]) =>
        Buffer.from([0, 1, 1, 6, event.length, ...Buffer.from(`12room:1${event}`), ...data]),
      ),
    },
    damaged(wellFormed),
    bytes(20),
  );
  const property = fc.asyncProperty(fc.array(frames, { maxLength: 30, size: "max" }), async (sent) => {
    const raw = await openRaw(gateway, { topic: "api:1" });
    await raw.ask(["1", "1", "room:1", "phx_join", {}]);
    for (const frame of sent) raw.send(frame);
    expect(await Promise.race([raw.untilHeartbeat().then(() => "open"), raw.closed])).toBeOneOf(["open", 1007]);
    await tearDown([raw]);
  });
  await fc.assert(property, { ...RUNS, numRuns: 150 });
});
