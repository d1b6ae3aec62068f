import type { ServiceContract } from "../protocol/contract.js";
import type { Failure } from "../protocol/errors.js";
import type { Request } from "../protocol/request.js";
import { CallError } from "./call-error.js";
import { Call, type Method, type Receiver } from "./call.js";
import type { PhoenixChannel } from "./channel.js";
import { CANCELLED } from "./failures.js";
import { Switchboard } from "./switchboard.js";
import type { CallOptions, Client, ClientOptions } from "./types.js";

/** A version 4 UUID. Browsers keep `crypto.randomUUID` from pages that are not served over TLS. */
function uuid(): string {
  const nibbles = crypto.getRandomValues(new Uint8Array(36));
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (place, index: number) => {
    const nibble = (nibbles[index] ?? 0) % 16;
    return (place === "x" ? nibble : 8 + (nibble % 4)).toString(16);
  });
}

async function* chunksOf(start: (receiver: Receiver) => Call, signal?: AbortSignal): AsyncGenerator<unknown, void> {
  const chunks: unknown[] = [];
  let end: { failure?: Failure } | undefined;
  let wake = () => {};
  const finish = (failure?: Failure) => {
    end = { failure };
    wake();
  };
  const call = start({
    chunk(value) {
      chunks.push(value);
      wake();
    },
    resolve: () => finish(),
    reject: finish,
  });
  try {
    while (chunks.length > 0 || !end) {
      if (chunks.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      for (const chunk of chunks.splice(0)) {
        if (signal?.aborted) throw new CallError(CANCELLED);
        yield chunk;
      }
    }
    if (end.failure) throw new CallError(end.failure);
  } finally {
    call.cancel();
  }
}

/**
 * Calls one service's functions over a `phoenix` channel on which `join()` has been called.
 * Give it the service's type, as in `createClient<typeof users>(channel, "user_service")`.
 */
export function createClient<Service extends ServiceContract = ServiceContract>(
  channel: PhoenixChannel,
  service: string,
  defaults: ClientOptions = {},
): Client<Service> {
  if (typeof (channel as Partial<PhoenixChannel> | undefined)?.on !== "function") {
    throw new TypeError('createClient needs a channel, such as socket.channel("api:lobby")');
  }
  const { event = "api", resultEvent = event } = defaults;
  const board = new Switchboard(channel, event, resultEvent);

  function start(method: Method, type: string, args: unknown, options: CallOptions, receiver: Receiver): Call {
    const { version, signal, resend = defaults.resend, waitMs = defaults.waitMs } = options;
    // A copy, so that a later push sends the same arguments, and what JSON cannot carry fails here.
    const json = JSON.stringify({ service, request_type: type, request_id: uuid(), args, version });
    const call = new Call(board, method, JSON.parse(json) as Request, { signal, resend, waitMs }, receiver);
    call.start();
    return call;
  }

  const promised =
    (method: Method) =>
    (type: string, args?: unknown, options: CallOptions = {}) =>
      new Promise((resolve, reject) => {
        start(method, type, args, options, { resolve, reject: (failure) => reject(new CallError(failure)) });
      });

  const stream = (type: string, args?: unknown, options: CallOptions = {}) =>
    chunksOf((receiver) => start("stream", type, args, options, receiver), options.signal);

  return { call: promised("call"), notify: promised("notify"), stream } as Client<Service>;
}
