import { h } from "./dom.js";
import { field, form } from "./parts.js";

/** `refused`: the token that was given last is wrong. */
export function signInForm(refused: boolean, onToken: (token: string) => void): HTMLElement {
  // A header can hold nothing else, and neither can a token.
  const pattern = String.raw`\s*[!-~]+\s*`;
  const token = h("input", { type: "password", required: true, pattern, autocomplete: "current-password" });
  queueMicrotask(() => token.focus());
  return form(
    () => onToken(token.value.trim()),
    { class: "card sign-in" },
    h("h1", {}, "Sign in"),
    h(
      "p",
      { class: "muted" },
      "This gateway asks for its ",
      h("code", {}, "control.adminToken"),
      ". It is kept until this tab closes.",
    ),
    field("Admin token", token),
    refused && h("p", { class: "fault", role: "alert" }, "The gateway refused that token."),
    h("button", { class: "primary" }, "Sign in"),
  );
}
