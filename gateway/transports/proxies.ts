import type { IncomingMessage } from "node:http";
import proxyAddress from "proxy-addr";
import type { Config } from "../config/options.js";

type Trust = (address: string, hop: number) => boolean;

function compileTrust(setting: Config["trustProxy"]): Trust {
  if (typeof setting === "function") return setting;
  if (typeof setting === "boolean") return () => setting;
  if (typeof setting === "number") return (_, hop) => hop < setting;
  return proxyAddress.compile(
    typeof setting === "string" ? setting.split(",").map((part) => part.trim()) : [...setting],
  );
}

/** Reads where a request came from and went to. It believes the forwarding headers of trusted proxies alone. */
export class Proxies {
  readonly #trust: Trust;

  constructor(trustProxy: Config["trustProxy"]) {
    this.#trust = compileTrust(trustProxy);
  }

  clientAddress(request: IncomingMessage): string {
    // A connection that has just been reset has no address.
    const address = proxyAddress(request, this.#trust) as string | undefined;
    return (address ?? "unknown").replace(/^::ffff:(?=\d+\.)/i, "");
  }

  host({ headers, socket }: IncomingMessage): string | undefined {
    const forwarded = headers["x-forwarded-host"];
    const believed = typeof forwarded === "string" && this.#trust(socket.remoteAddress ?? "", 0);
    return believed ? forwarded.split(",")[0]?.trim() : headers.host;
  }
}
