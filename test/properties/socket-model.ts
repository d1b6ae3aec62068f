import fc from "fast-check";

export const CLIENTS = 2;
const client = fc.nat(CLIENTS - 1);
export const TOPICS = ["api:1", "room:1", "room:2"];
const topic = fc.constantFrom(...TOPICS);
const id = fc.constantFrom<string[]>("a", "b");
const step = <const Action extends string>(weight: number, ...actions: Action[]) => ({
  weight,
  arbitrary: fc.record({ action: fc.constantFrom(...actions), client, topic, id }),
});

export const steps = fc.array(
  fc.oneof(
    step(5, "join"),
    step(4, "hold"),
    step(8, "leave", "call", "cancel", "shout", "stale call"),
    step(2, "refused join", "release", "disconnect", "garble"),
  ),
  { maxLength: 40, size: "max" },
);
export type Step = typeof steps extends fc.Arbitrary<(infer Item)[]> ? Item : never;

interface Joined {
  readonly joinRef: string;
  /** Calls that the node holds until `release`. */
  held: { id: string; ref: string }[];
}

/** What a gateway should say, as lines of join ref, ref, topic, event and outcome. */
export class SocketModel {
  readonly #clients = Array.from({ length: CLIENTS }, () => ({
    channels: new Map<string, Joined>(),
    due: [] as string[],
  }));

  get heldCalls(): number {
    return this.#clients.flatMap(({ channels }) => [...channels.values()].flatMap(({ held }) => held)).length;
  }

  /** The frame that a step sends, unless it is one that sends none. */
  frameFor({ action, client, topic, id }: Step, ref: string): unknown[] | undefined {
    const joinRef = this.#clients[client]?.channels.get(topic)?.joinRef ?? null;
    const frames: Partial<Record<Step["action"], unknown[]>> = {
      join: [ref, ref, topic, "phx_join", {}],
      "refused join": [ref, ref, "room:2", "phx_join", { refuse: true }],
      leave: [joinRef, ref, topic, "phx_leave", {}],
      call: [joinRef, ref, topic, "api", { request_type: "echo", request_id: id }],
      "stale call": ["stale", ref, topic, "api", { request_type: "echo", request_id: id }],
      hold: [joinRef, ref, topic, "api", { request_type: "hold", request_id: id }],
      cancel: [joinRef, ref, topic, "cancel", { request_id: id }],
      shout: [joinRef, ref, topic, "shout", {}],
    };
    return frames[action];
  }

  /** Takes a step, and returns the lines that each client is to get for it. */
  take(step: Step, ref: string): string[][] {
    const { action, client, topic } = step;
    if (action === "release") this.#release();
    else if (action === "disconnect" || action === "garble") this.#clients[client]?.channels.clear();
    else if (action === "join") this.#join(client, topic, ref, "ok");
    else if (action === "refused join") this.#join(client, "room:2", ref, "error");
    else this.#push(step, ref);
    return this.#clients.map(({ due }) => due.splice(0));
  }

  #say(client: number, ...words: (string | null)[]): void {
    this.#clients[client]?.due.push(words.map(String).join(" "));
  }

  #join(client: number, topic: string, ref: string, status: "ok" | "error"): void {
    this.#say(client, ref, ref, topic, "phx_reply", status);
    this.#close(client, topic);
    if (status === "ok") this.#clients[client]?.channels.set(topic, { joinRef: ref, held: [] });
  }

  #close(client: number, topic: string): void {
    const channel = this.#clients[client]?.channels.get(topic);
    if (channel) this.#say(client, channel.joinRef, channel.joinRef, topic, "phx_close", "-");
    this.#clients[client]?.channels.delete(topic);
  }

  #push({ action, client, topic, id }: Step, ref: string): void {
    const channel = this.#clients[client]?.channels.get(topic);
    const reply = (status: string) => this.#say(client, channel?.joinRef ?? null, ref, topic, "phx_reply", status);
    if (action === "leave") {
      reply("ok");
      this.#close(client, topic);
    } else if (!channel || (action === "shout" && topic.startsWith("api:"))) {
      reply("error");
    } else if (action === "call") {
      this.#answer(client, topic, channel, { id, ref }, "ok");
    } else if (action === "hold") {
      channel.held.push({ id, ref });
    } else if (action === "cancel") {
      for (const call of channel.held) if (call.id === id) this.#answer(client, topic, channel, call, "cancelled");
      channel.held = channel.held.filter((call) => call.id !== id);
      reply("ok");
    } else if (action === "shout") {
      for (const [hearer, { channels }] of this.#clients.entries()) {
        if (channels.has(topic)) this.#say(hearer, null, null, topic, "shout", "-");
      }
      reply("ok");
    }
  }

  #release(): void {
    for (const [client, { channels }] of this.#clients.entries()) {
      for (const [topic, channel] of channels) {
        for (const call of channel.held.splice(0)) this.#answer(client, topic, channel, call, "ok");
      }
    }
  }

  #answer(client: number, topic: string, { joinRef }: Joined, { id, ref }: Joined["held"][0], code: string): void {
    this.#say(client, joinRef, null, topic, "api", `${id}:${code}`);
    this.#say(client, joinRef, ref, topic, "phx_reply", "ok");
  }
}
