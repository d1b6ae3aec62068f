import type { FunctionStatus, Health } from "../admin/portable/wire.js";
import { whoMayCall } from "../admin/portable/wording.js";
import { h, type Attributes, type Child } from "./dom.js";

export type Tone = "good" | "warn" | "bad" | "plain";

export const TONES: Record<Health, Tone> = { healthy: "good", degraded: "warn", unhealthy: "bad", unknown: "plain" };

export function badge(text: string, tone: Tone = "plain"): HTMLElement {
  return h("span", { class: `badge ${tone}` }, text);
}

export function accessBadge(fn: FunctionStatus): HTMLElement {
  if (fn.access !== "anyone") return muted(whoMayCall(fn));
  return h("span", { class: "badge warn", title: "It can be called without signing in" }, "anyone");
}

export function muted(...children: Child[]): HTMLElement {
  return h("span", { class: "muted" }, children);
}

export function code(text: string | number | null): HTMLElement {
  return text === null ? muted("–") : h("code", {}, text);
}

export function figure(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export function button(label: string, onclick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

export function link(view: string, params: Record<string, string>, label: Child, attributes: Attributes = {}) {
  return h("a", { href: `#${view}?${new URLSearchParams(params).toString()}`, ...attributes }, label);
}

export function field(label: Child, control: HTMLElement): HTMLElement {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

export function select(...choices: readonly string[]): HTMLSelectElement {
  return h(
    "select",
    {},
    choices.map((choice) => h("option", { value: choice }, choice)),
  );
}

export function form(onSubmit: () => void, attributes: Attributes, ...children: Child[]): HTMLFormElement {
  const element = h("form", attributes, children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

export function card(title: string, aside: Child, ...body: Child[]): HTMLElement {
  return h("section", { class: "card", "aria-label": title }, h("header", {}, h("h2", {}, title), aside), body);
}

export function empty(title: string, hint?: string): HTMLElement {
  return h("div", { class: "empty" }, h("strong", {}, title), hint !== undefined && h("p", {}, hint));
}

/** A heading that ends in `>` is that of a column aligned to the right, and one in `*` of a column that wraps. */
export function table<Row>(rows: readonly Row[], columns: Record<string, (row: Row) => Child>): HTMLElement {
  const entries = Object.entries(columns);
  const label = (heading: string) => heading.replace(/[>*]$/, "");
  const style = (heading: string) => ({ class: heading.endsWith(">") ? "right" : heading.endsWith("*") && "prose" });
  const headings = entries.map(([heading]) => h("th", { scope: "col", ...style(heading) }, label(heading)));
  const lines = rows.map((row) =>
    h(
      "tr",
      {},
      entries.map(([heading, read]) => h("td", { ...style(heading), "data-label": label(heading) }, read(row))),
    ),
  );
  return h("div", { class: "scroll" }, h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, lines)));
}

/** Whether the text holds every word of the filter. */
export function matcher(filter: string): (text: string) => boolean {
  const words = filter.toLowerCase().split(/\s+/);
  return (text) => words.every((word) => text.toLowerCase().includes(word));
}
