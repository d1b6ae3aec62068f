import type { LimitRules, ScopedLimit } from "./wire.js";

export type Rule = Omit<ScopedLimit, "scope">;
/** Without `window_ms`, it means every window. */
export type RuleSelector = Omit<Rule, "max_requests" | "window_ms"> & { window_ms?: number | undefined };

export function allRules({ global, api }: LimitRules): Rule[] {
  return [...global, ...api];
}

/** The body of a PUT. */
export function byScope(rules: readonly Rule[]): Record<keyof LimitRules, Rule[]> {
  const isGlobal = ({ service, request_type }: Rule) => service === undefined && request_type === undefined;
  return { global: rules.filter(isGlobal), api: rules.filter((rule) => !isGlobal(rule)) };
}

export function withoutRule(rules: readonly Rule[], { service, request_type, key, window_ms }: RuleSelector): Rule[] {
  const isTarget = (rule: Rule) => rule.service === service && rule.request_type === request_type && rule.key === key;
  return rules.filter((rule) => !(isTarget(rule) && rule.window_ms === (window_ms ?? rule.window_ms)));
}

/** The rule takes the place of one with the same functions, key and window. */
export function withRule(rules: readonly Rule[], rule: Rule): Rule[] {
  return [...withoutRule(rules, rule), rule];
}
