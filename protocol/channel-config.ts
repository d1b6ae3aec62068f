import { PERMISSION, TIMEOUT } from "./fun-config.js";
import type { CheckPermission } from "./identity.js";
import type { JsonObject } from "./json.js";
import { isName, listOf, ruleFaults, type Rule } from "./shape.js";
import { isPhoenixEvent, isTopicPattern } from "./topics.js";

/** What the gateway knows of a service's channel. */
export interface ChannelConfig {
  pattern: string;
  /** `{arg}` names one of the join's params. */
  checkPermission: CheckPermission;
  /** For the join, and for each event. */
  timeoutMs: number;
  events: readonly string[];
}

export const DEFAULT_CHANNEL_CONFIG = { checkPermission: false, timeoutMs: 5000, events: [] } as const;

const RULES: Record<keyof ChannelConfig, Rule> = {
  pattern: [isTopicPattern, 'a topic, or a prefix and "*", such as "room:*"'],
  checkPermission: PERMISSION,
  timeoutMs: TIMEOUT,
  events: [listOf(isName), "a list of names"],
};

const isTaken = (event: string) => isPhoenixEvent(event) || event === "access_token";

export function channelConfigFaults(candidate: JsonObject): string[] {
  const taken = listOf(isName)(candidate.events) ? candidate.events.filter(isTaken) : [];
  return [...ruleFaults(candidate, RULES), ...taken.map((event) => `the event "${event}" is reserved`)];
}
