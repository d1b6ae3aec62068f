import { createService, ServiceError } from "phxgate/service";
import { z } from "zod";

export interface Message {
  from: string;
  text: string;
  at: string;
}

/** What presence tells a room about each of its connections. */
export interface Meta {
  typing: boolean;
}

const HISTORY_LENGTH = 50;
const histories = new Map(["lobby", "design", "random"].map((room) => [`room:${room}`, [] as Message[]]));

function historyOf(topic: string): Message[] {
  const history = histories.get(topic);
  if (!history) throw new ServiceError("no_such_room", "There is no such room");
  return history;
}

/** A channel's payloads come unchecked. */
function parse<Payload>(schema: z.ZodType<Payload>, payload: unknown): Payload {
  const parsed = schema.safeParse(payload);
  if (!parsed.success) throw new ServiceError("invalid_payload", z.prettifyError(parsed.error));
  return parsed.data;
}

const Say = z.object({ text: z.string().trim().min(1).max(500) });
const Typing = z.object({ typing: z.boolean() });

export const chat = createService({
  name: "chat",
  channels: {
    "room:*": {
      checkPermission: "any_authenticated",
      join: (_params, { topic, userId }) => ({
        response: { history: historyOf(topic) },
        presence: { key: userId, meta: { typing: false } satisfies Meta },
      }),
      events: {
        say(payload, { topic, userId, broadcast }) {
          const message = { from: userId ?? "", text: parse(Say, payload).text, at: new Date().toISOString() };
          const history = historyOf(topic);
          if (history.push(message) > HISTORY_LENGTH) history.shift();
          broadcast("message", message);
          return {};
        },
        // Kept in presence, so that the indicator ends by itself when the typist's connection does.
        typing(payload, { updatePresence }) {
          updatePresence(parse(Typing, payload) satisfies Meta);
          return {};
        },
      },
    },
  },
});
