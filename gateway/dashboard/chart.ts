import type { HistoryPoint } from "../admin/portable/wire.js";
import { duration } from "../admin/portable/wording.js";
import { h, svg } from "./dom.js";

const WIDTH = 300;
const HEIGHT = 100;
const MIN_SPAN_MS = 60_000;

export interface Series {
  readonly title: string;
  readonly color: "calls" | "errors" | "latency";
  /** Null leaves a gap. */
  read(point: HistoryPoint): number | null;
  format(value: number): string;
}

/** The round number at the top of the axis. */
function ceiling(max: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(max, 1)));
  return power * ([1, 2, 4, 6, 8].find((step) => step * power >= max) ?? 10);
}

/** The unbroken stretches of a line. */
function stretches<T>(dots: readonly (T | null)[]): T[][] {
  const all: T[][] = [[]];
  for (const dot of dots) {
    if (dot === null) all.push([]);
    else all.at(-1)?.push(dot);
  }
  return all.filter((stretch) => stretch.length > 0);
}

export function chart(points: readonly HistoryPoint[], series: Series): HTMLElement {
  const times = points.map(({ at }) => Date.parse(at));
  const values = points.map((point) => series.read(point));
  const end = times.at(-1) ?? 0;
  const spanMs = Math.max(end - (times[0] ?? 0), MIN_SPAN_MS);
  const top = ceiling(Math.max(0, ...values.map((value) => value ?? 0)));
  const dots = values.map((value, index) => {
    const x = WIDTH * (1 - (end - (times[index] ?? end)) / spanMs);
    return value === null ? null : { x: x.toFixed(1), y: (HEIGHT * (1 - value / top)).toFixed(1) };
  });

  let [line, area] = ["", ""];
  for (const stretch of stretches(dots)) {
    const steps = stretch.map(({ x, y }) => `${x},${y}`).join("L");
    // A step of no length, so that a lone point shows as a dot.
    line += `M${steps}h0`;
    area += `M${steps}V${HEIGHT}H${stretch[0]?.x ?? 0}Z`;
  }
  const latest = values.at(-1) ?? null;
  const now = latest === null ? "–" : series.format(latest);
  const drawing = svg(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `${series.title}: ${now}`,
    },
    svg("path", { class: "grid", d: [0, HEIGHT / 2, HEIGHT].map((y) => `M0,${y}H${WIDTH}`).join("") }),
    svg("path", { class: "area", d: area }),
    svg("path", { class: "line", d: line }),
  );
  const scale = h(
    "div",
    { class: "scale" },
    [top, top / 2].map((value) => h("span", {}, series.format(value))),
    h("span", {}, 0),
  );
  return h(
    "figure",
    { class: `card chart ${series.color}` },
    h("figcaption", {}, h("span", {}, series.title), h("strong", {}, now)),
    h(
      "div",
      { class: "plot" },
      scale,
      drawing,
      h("div", { class: "times" }, h("span", {}, `${duration(spanMs)} ago`), h("span", {}, "now")),
    ),
  );
}
