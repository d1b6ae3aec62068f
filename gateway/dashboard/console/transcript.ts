import type { Answer, AnswerKind } from "../../admin/portable/exchange.js";
import { duration } from "../../admin/portable/wording.js";
import { h } from "../dom.js";
import { badge, empty, muted, type Tone } from "../parts.js";

/** A stream may never end, and a result may be megabytes long. */
const MAX_ENTRIES = 200;
const MAX_CHARACTERS = 50_000;

const TONES: Record<AnswerKind, Tone> = {
  accepted: "plain",
  chunk: "plain",
  end: "good",
  result: "good",
  failure: "bad",
};

/** What was sent and what came back, for one call at a time. */
export class Transcript {
  readonly element = h("div", { class: "transcript", role: "log", tabindex: 0, "aria-label": "Responses" });
  #startedAt = 0;

  constructor() {
    this.element.append(empty("Nothing has been sent yet", "The call runs for real, through every check."));
  }

  begin(request: string): void {
    this.#startedAt = performance.now();
    this.element.replaceChildren();
    this.note("request", "plain", request);
  }

  answer(kind: AnswerKind, answer: Answer): void {
    if (kind === "chunk") this.note(kind, TONES[kind], JSON.stringify(answer.result));
    else if (kind === "accepted" || kind === "end") this.note(kind, TONES[kind], "");
    else this.note(answer.code ?? kind, TONES[kind], JSON.stringify(answer, null, 2));
  }

  note(label: string, tone: Tone, text: string): void {
    const { element } = this;
    const shown = text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}… (cut short)` : text;
    const elapsed = element.childElementCount > 0 && duration(performance.now() - this.#startedAt);
    element.append(h("div", {}, h("div", {}, badge(label, tone)), h("pre", {}, shown), muted(elapsed)));
    // The request stays.
    if (element.childElementCount > MAX_ENTRIES) element.children[1]?.remove();
    requestAnimationFrame(() => (element.scrollTop = element.scrollHeight));
  }
}
