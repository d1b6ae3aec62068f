import type { Schema } from "../../admin/portable/wire.js";
import { h } from "../dom.js";
import { field, muted, select } from "../parts.js";

/** The control for one argument. */
export interface ArgField {
  readonly element: HTMLElement;
  /** As JSON, or undefined to leave the argument out. */
  read(): string | undefined;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function choicesOf({ enum: listed, type }: Schema): unknown[] | undefined {
  if (Array.isArray(listed)) return listed as unknown[];
  return type === "boolean" ? [true, false] : undefined;
}

/** A string is typed as it is, and all else as JSON. An optional argument that is left empty is not sent. */
export function argField(name: string, schema: Schema, required: boolean, example: unknown): ArgField {
  const types = [schema.type].flat().filter((type) => typeof type === "string");
  const isText = types.find((type) => type !== "null") === "string";
  const written = (value: unknown) => (isText && typeof value === "string" ? value : JSON.stringify(value));
  const choices = choicesOf(schema)?.map(written);
  const control = choices
    ? select(...(required ? choices : ["", ...choices]))
    : h("input", { class: "mono", spellcheck: "false" });
  if (example !== undefined) control.value = written(example);
  if (schema.default !== undefined) control.setAttribute("placeholder", written(schema.default));
  control.addEventListener("input", () => {
    const isSound = isText || control.value === "" || isJson(control.value);
    control.setCustomValidity(isSound ? "" : 'Write JSON here, such as 1, "text", [1, 2] or {"a": 1}.');
  });

  const kind = typeof schema.format === "string" ? schema.format : types.join(" or ") || "JSON";
  const about = [kind, !required && "optional", typeof schema.description === "string" && schema.description];
  return {
    element: field([name, " ", muted(about.filter(Boolean).join(" · "))], control),
    read() {
      if (control.value === "" && !(required && isText)) return undefined;
      return isText ? JSON.stringify(control.value) : control.value;
    },
  };
}
