import type { NodeStatus } from "../../admin/portable/wire.js";
import { duration, nodeNotes, percent } from "../../admin/portable/wording.js";
import type { Child } from "../dom.js";
import { badge, code, figure, muted, table, TONES } from "../parts.js";

const WORST_FIRST = ["unhealthy", "degraded", "unknown", "healthy"];

const rank = ({ status, replaced_by }: NodeStatus) => (replaced_by ? WORST_FIRST.length : WORST_FIRST.indexOf(status));

function standing({ status, state, replaced_by }: NodeStatus): Child {
  return [badge(status, replaced_by ? "plain" : TONES[status]), state !== "up" && [" ", badge(state)]];
}

/** `more` are the columns that follow the node's name. */
export function nodeTable(
  nodes: readonly NodeStatus[],
  more: Record<string, (node: NodeStatus) => Child>,
): HTMLElement {
  const whileLinked = (read: (node: NodeStatus) => string) => (node: NodeStatus) =>
    node.round_trip_ms === null ? muted("–") : read(node);
  return table(
    nodes.toSorted((a, b) => rank(a) - rank(b)),
    {
      Node: ({ id }) => code(id),
      ...more,
      Health: standing,
      "Round trip>": whileLinked(({ round_trip_ms }) => duration(round_trip_ms ?? 0)),
      "Recent calls>": whileLinked(({ attempts }) => figure(attempts)),
      "Errors>": whileLinked(({ error_rate }) => percent(error_rate)),
      "Notes*": (node) => node.reasons.length > 0 && muted(nodeNotes(node)),
    },
  );
}
