import { Socket } from "phoenix";
import type { Response } from "phxgate/protocol";
import { byId, element, onSubmit, showConnection } from "../common/dom.js";

const socket = new Socket("/socket");
showConnection(socket);
socket.connect();
const channel = socket.channel("api:lobby");
channel.join();

/** Calls run side by side, and their Responses share one event. So each card remembers the id of its latest call. */
const latest = { users: "", report: "", export: "" };
let calls = 0;

function call(card: keyof typeof latest, service: string, request_type: string, args = {}): void {
  const request = { service, request_type, request_id: (latest[card] = `r${++calls}`), args };
  channel.push("api", request);
  trace("→", request);
}

channel.on("api", (response: Response) => {
  trace("←", response);
  if (response.request_id === latest.users) show("users", response, fields(response.result));
  if (response.request_id === latest.report) {
    show("report", response, response.async ? "Accepted. Working…" : fields(response.result));
  }
  if (response.request_id === latest.export) showExport(response);
});

byId("list-users").onclick = () => call("users", "user_service", "list_users");
onSubmit("get-user", () =>
  call("users", "user_service", "get_user", { user_id: byId("user-id", HTMLInputElement).value }),
);
onSubmit("build-report", () => {
  call("report", "report_service", "build_report", { region: byId("region", HTMLSelectElement).value });
});
byId("start-export").onclick = () => call("export", "report_service", "export_progress");
byId("cancel-export").onclick = () => channel.push("cancel", { request_id: latest.export });
// A stream does not outlive its connection.
channel.onError(() => setExporting(false));

function showExport(response: Response): void {
  setExporting(response.has_more);
  if (!response.has_more) return show("export", response, "Done");
  const { percent } = response.result === "init" ? { percent: 0 } : (response.result as { percent: number });
  byId("progress", HTMLProgressElement).value = percent;
  show("export", response, `${percent}%`);
}

function setExporting(exporting: boolean): void {
  byId("start-export", HTMLButtonElement).disabled = exporting;
  byId("cancel-export", HTMLButtonElement).disabled = !exporting;
}

function show(card: keyof typeof latest, { success, code = "", error }: Response, text: string): void {
  byId(card).replaceChildren(success ? text : element("span", "bad", `${code}: ${error ?? ""}`));
}

/** An object as one field a line, and a list as one object a line. */
function fields(result: unknown, separator = "\n"): string {
  if (Array.isArray(result)) return result.map((item) => fields(item, ", ")).join("\n");
  return Object.entries(result ?? {})
    .map(([name, value]) => `${name}: ${String(value)}`)
    .join(separator);
}

function trace(arrow: "→" | "←", payload: object): void {
  byId("wire").prepend(element("pre", arrow === "→" ? "" : "muted", `${arrow} ${JSON.stringify(payload)}`));
}
