import type { Change } from "../admin/portable/wire.js";
import { UNTIL_RESTART } from "../admin/portable/wording.js";
import { messageOf } from "./api.js";
import { h } from "./dom.js";
import { button, type Tone } from "./parts.js";

const TOAST_MS = 8000;

export function toast(text: string, tone: Tone): void {
  const note = h("p", { class: `toast ${tone}` }, text);
  document.getElementById("toasts")?.replaceChildren(note);
  setTimeout(() => note.remove(), TOAST_MS);
}

/** Asks before a change that callers will feel. Escape, like the button that has the focus, says no. */
export function confirmed(question: string, consequence: string, verb: string): Promise<boolean> {
  const no = button("Cancel", () => dialog.close(), { autofocus: true });
  const yes = button(verb, () => dialog.close(verb), { class: "danger" });
  const dialog: HTMLDialogElement = h(
    "dialog",
    { "aria-label": question },
    h("h2", {}, question),
    h("p", {}, consequence),
    h("div", { class: "actions" }, no, yes),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === verb);
    });
  });
}

/** Tells the operator how a change went. It never rejects. */
export async function announce(change: Promise<Partial<Change>>, done: string): Promise<void> {
  try {
    toast((await change).persistent === false ? `${done} ${UNTIL_RESTART}` : done, "good");
  } catch (error) {
    toast(messageOf(error), "bad");
  }
}
