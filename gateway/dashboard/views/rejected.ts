import type { FailedReport } from "../../admin/portable/wire.js";
import { ago, functionName } from "../../admin/portable/wording.js";
import { read } from "../api.js";
import { h, patch } from "../dom.js";
import { card, code, empty, muted, table } from "../parts.js";
import type { View } from "../view.js";

export function rejectedView(): View {
  const element = h("div");
  return {
    element,
    async refresh() {
      const { failed_configs: failed } = await read<FailedReport>("failed_configs");
      const rows = table(failed, {
        What: ({ kind, service, name, version }) => [
          code(functionName(service, name ?? "?", version)),
          muted(` ${kind}`),
        ],
        From: ({ node, source }) => [code(node), muted(` ${source}`)],
        When: ({ at }) => ago(at),
        "Why*": ({ reasons }) => reasons.map((reason) => h("p", { class: "fault" }, reason)),
      });
      const nothing = empty(
        "Nothing was rejected",
        "An invalid function or channel is listed here, while the valid ones load.",
      );
      patch(element, card("Rejected configs", muted("The last 24 hours"), failed.length > 0 ? rows : nothing));
    },
  };
}
