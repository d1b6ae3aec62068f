import { allRules, byScope, withoutRule, withRule, type Rule } from "../../admin/portable/limit-edits.js";
import type { LimitsReport, UsageReport } from "../../admin/portable/wire.js";
import { duration, limitRate, limitScope, limitsOrigin } from "../../admin/portable/wording.js";
import { ask, messageOf, route } from "../api.js";
import { h, patch } from "../dom.js";
import { announce, confirmed, toast } from "../feedback.js";
import { button, card, code, empty, field, form, muted, select, table } from "../parts.js";
import type { ViewMaker } from "../view.js";

const KEYS = ["user_id", "device_id", "ip_address"];
const LIMITS = route(["rate_limits"]);
const RULE = { "Applies to": limitScope, "Counted by": (rule: Rule) => code(rule.key), Limit: limitRate };

/** It starts from the limits as they are now, not as they were last shown. */
async function edit(change: (rules: Rule[]) => Rule[]): Promise<LimitsReport> {
  return ask(LIMITS, "PUT", byScope(change(allRules(await ask<LimitsReport>(LIMITS)))));
}

async function remove(rule: Rule): Promise<void> {
  const what = `${limitRate(rule)} by ${rule.key}, for ${limitScope(rule)}.`;
  if (!(await confirmed("Remove this limit?", what, "Remove"))) return;
  await announce(
    edit((rules) => withoutRule(rules, rule)),
    "The limit is removed.",
  );
}

async function restore(): Promise<void> {
  if (!(await confirmed("Go back to the configured limits?", "All changes to the limits are dropped.", "Restore")))
    return;
  await announce(
    ask(LIMITS, "DELETE").then(() => ({})),
    "The configured limits hold again.",
  );
}

function rulesCard(report: LimitsReport, poll: () => void): HTMLElement {
  const rules = allRules(report);
  const undo = report.source === "operator" && button("Restore configured", () => void restore().then(poll));
  const rows = table(rules, { ...RULE, "Actions>": (rule) => button("Remove", () => void remove(rule).then(poll)) });
  const aside = h("div", { class: "facts" }, muted(limitsOrigin(report)), undo);
  return card("Rate limits", aside, rules.length > 0 ? rows : empty("There are no rate limits"));
}

function setCard(poll: () => void): HTMLElement {
  const key = select(...KEYS);
  const calls = h("input", { type: "number", min: 1, required: true, value: 100 });
  const seconds = h("input", { type: "number", min: 0.001, step: 0.001, required: true, value: 60 });
  const service = h("input", { placeholder: "all" });
  const type = h("input", { placeholder: "all" });
  const save = () => {
    const target = { service: service.value.trim() || undefined, request_type: type.value.trim() || undefined };
    const rule = {
      ...target,
      key: key.value,
      max_requests: calls.valueAsNumber,
      window_ms: Math.round(seconds.valueAsNumber * 1000),
    };
    void announce(
      edit((rules) => withRule(rules, rule)),
      "The limit is set.",
    ).then(poll);
  };
  // Both or neither.
  for (const input of [service, type]) {
    input.addEventListener("input", () => (service.required = type.required = service.value + type.value !== ""));
  }
  const fields = [
    field("Service", service),
    field("Function", type),
    field("Counted by", key),
    field("Calls", calls),
    field("Per seconds", seconds),
  ];
  const hint = muted("It replaces one with the same function, key and window");
  return card("Set a limit", hint, form(save, { class: "row" }, fields, h("button", { class: "primary" }, "Set")));
}

function callerCard(): HTMLElement {
  const key = select(...KEYS);
  const value = h("input", { required: true });
  const results = h("div");
  const show = async (method: string) => {
    try {
      const report = await ask<UsageReport>(route(["rate_limits", key.value, value.value.trim()]), method);
      const rows = table(report.limits, {
        ...RULE,
        "Used>": ({ count }) => count,
        "Left>": ({ remaining }) => remaining,
        "Resets in>": ({ reset_in_ms: ms }) => (ms === null ? muted("–") : duration(ms)),
      });
      patch(results, report.limits.length > 0 ? rows : empty(`No limit counts by ${report.key}`));
    } catch (error) {
      toast(messageOf(error), "bad");
    }
  };
  const reset = button("Reset counts", () => void (value.reportValidity() && show("DELETE")));
  const controls = [field("Key", key), field("Value", value), h("button", {}, "Look up"), reset];
  return card(
    "One caller",
    null,
    form(() => void show("GET"), { class: "row" }, controls),
    results,
  );
}

export const limitsView: ViewMaker = (_, poll) => {
  const rules = h("div");
  return {
    element: h("div", { class: "stack" }, rules, setCard(poll), callerCard()),
    refresh: async () => patch(rules, rulesCard(await ask<LimitsReport>(LIMITS), poll)),
  };
};
