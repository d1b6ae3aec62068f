import { LOBBY } from "./frames.js";

export interface PollAnswer {
  status: number;
  token?: string;
  messages?: string[];
}

export const JOIN = JSON.stringify(["1", "1", LOBBY, "phx_join", {}]);
export const GONE = { status: 500, messages: [] };

export async function askPoll({ url }: { url: string }, query: string, init?: RequestInit): Promise<PollAnswer> {
  return (await (await fetch(`${url}/socket/longpoll?${query}`, init)).json()) as PollAnswer;
}

/** A long-poll session with no Phoenix client on it. */
export async function openPoll(gateway: { url: string }, params = "vsn=2.0.0") {
  const { token = "" } = await askPoll(gateway, params);
  const query = `${params}&token=${token}`;
  const get = () => askPoll(gateway, query);
  return {
    token,
    url: `${gateway.url}/socket/longpoll?${query}`,
    get,
    post: (body: string, type = "application/x-ndjson") =>
      askPoll(gateway, query, { method: "POST", headers: { "content-type": type }, body }),
    frames: async () => ((await get()).messages ?? []).map((text) => JSON.parse(text) as unknown),
    /** Resolves once a GET is waiting at the gateway: of two, the later sends the earlier home. */
    async wait(): Promise<{ answer: Promise<PollAnswer> }> {
      const [one, other] = [get(), get()];
      return Promise.race([one.then(() => ({ answer: other })), other.then(() => ({ answer: one }))]);
    },
  };
}
