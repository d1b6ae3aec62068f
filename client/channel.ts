export interface PhoenixPush {
  receive(status: "ok" | "error", callback: (response: unknown) => void): unknown;
  cancelTimeout?(): void;
  cancelRefEvent?(): void;
}

/** What the client uses of a `Channel` from `phoenix`. The optional methods are ones that its typings leave out. */
export interface PhoenixChannel {
  readonly state: string;
  on(event: string, callback: (payload: unknown) => void): number;
  off(event: string, ref: number): void;
  push(event: string, payload: object, timeout?: number): PhoenixPush;
  canPush?(): boolean;
}

/** At any other time `phoenix` would buffer a push, and send it even if its call had been given up by then. */
export function canPush(channel: PhoenixChannel): boolean {
  return channel.canPush?.() ?? channel.state === "joined";
}

/** What `phoenix` keeps on a channel, and its typings leave out. */
interface Internals {
  readonly socket?: { isConnected?(): boolean };
  readonly joinPush?: { readonly receivedResp?: { status: string; response: unknown } | null };
}

export function whyNotJoined(channel: PhoenixChannel): string {
  const { socket, joinPush } = channel as Internals;
  const reply = joinPush?.receivedResp;
  if (channel.state === "closed") return "it is closed, or join() was never called";
  if (reply?.status === "error") return `its join was refused with ${JSON.stringify(reply.response)}`;
  if (socket?.isConnected?.() === false) return "its socket is not open, so check the URL, the token and the origin";
  return "its join has had no answer";
}
