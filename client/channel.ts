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
