/** A pattern is a topic, or a prefix followed by `*`. */
export function isTopicPattern(value: unknown): value is string {
  return typeof value === "string" && value !== "" && value !== "phoenix" && !value.slice(0, -1).includes("*");
}

export function matchesTopic(pattern: string, topic: string): boolean {
  return pattern.endsWith("*") ? topic.startsWith(pattern.slice(0, -1)) : topic === pattern;
}

/** Whether some topic matches both. */
export function patternsOverlap(a: string, b: string): boolean {
  return matchesTopic(a, b) || matchesTopic(b, a);
}

/** Sorts patterns so that the first to match a topic is the narrowest. */
export function narrowestFirst(a: string, b: string): number {
  return Number(a.endsWith("*")) - Number(b.endsWith("*")) || b.length - a.length;
}

/** Events that Phoenix clients act on themselves. A service may not send them. */
export function isPhoenixEvent(event: string): boolean {
  return /^(phx_|chan_reply_|presence_(state|diff)$)/.test(event);
}
