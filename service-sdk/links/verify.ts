import { messageOf } from "../../protocol/errors.js";
import { linkUrl } from "../../protocol/link/address.js";
import { Link, type Wire } from "../../protocol/link/link.js";
import { decodeGatewayMessage } from "../../protocol/link/messages.js";
import type { GatewayMessage, NodeBody, NodeMessage } from "../../protocol/link/messages.js";
import { within } from "../../protocol/timing.js";
import type { Verification, VerifyOptions } from "../declare/options.js";
import { DEFAULT_DIAL_TIMEOUT_MS, dial } from "./dial.js";

function ask(wire: Wire, question: NodeBody<"verify">, done: AbortSignal): Promise<Verification> {
  return new Promise((resolve, reject) => {
    const link = new Link<GatewayMessage, NodeMessage>(wire, {
      decode: decodeGatewayMessage,
      receive([type, , body]) {
        if (type === "hello") link.send("verify", 0, question);
        if (type !== "verified") return;
        const { status, stored_version: storedVersion } = body;
        if (status === "refused") reject(new Error("it refused the token for this service"));
        else resolve(storedVersion === undefined ? { status } : { status, storedVersion });
      },
      closed: (reason) => reject(new Error(reason)),
    });
    done.addEventListener("abort", () => link.close("verified", 1000));
  });
}

/** Asks a gateway, over a link of its own, which config it holds. Throws when it is unreachable or refuses. */
export async function verifyAt(gateway: string, question: NodeBody<"verify">, options: VerifyOptions) {
  const { timeoutMs = DEFAULT_DIAL_TIMEOUT_MS } = options;
  const url = linkUrl(gateway, options.tls);
  const done = new AbortController();
  try {
    const answer = dial(url, options, done.signal, (wire) => ask(wire, question, done.signal));
    return await within(timeoutMs, answer, () => Promise.reject(new Error(`no answer in ${timeoutMs} ms`)));
  } catch (error) {
    throw new Error(`Could not verify with the gateway at ${gateway}: ${messageOf(error)}`, { cause: error });
  } finally {
    done.abort();
  }
}
