import type { CatalogEntry, Schema } from "../../admin/portable/wire.js";
import { h } from "../dom.js";
import { button, field, muted } from "../parts.js";
import { argField } from "./arg-field.js";

export interface ArgsEditor {
  readonly element: HTMLElement;
  /** As JSON, unless the operator has written something else. */
  read(): string;
}

/** A field for each argument that the schema names, or plain JSON for whatever fields cannot say. */
export function argsEditor({ schema, example }: CatalogEntry): ArgsEditor {
  if (!schema) return { element: h("p", {}, muted("It takes no arguments.")), read: () => "{}" };
  const required: unknown[] = Array.isArray(schema.required) ? schema.required : [];
  const examples = new Map<string, unknown>(Object.entries(example.args ?? {}));
  const fields = Object.entries((schema.properties ?? {}) as Record<string, Schema>).map(([name, property]) => {
    return { name, ...argField(name, property, required.includes(name), examples.get(name)) };
  });
  const fromFields = () => {
    const given = fields
      .map((one) => [JSON.stringify(one.name), one.read()])
      .filter(([, value]) => value !== undefined);
    return `{\n${given.map((member) => `  ${member.join(": ")}`).join(",\n")}\n}`;
  };

  const element = h("div", { class: "fields" });
  const json = h("textarea", { class: "mono", rows: 8, spellcheck: "false" });
  const editAsJson = (text: string) => {
    json.value = text;
    element.replaceChildren(field("Arguments, as JSON", json));
  };
  const toJson = () => {
    editAsJson(fromFields());
    json.focus();
  };
  if (fields.length === 0) editAsJson(JSON.stringify(example.args, null, 2));
  else element.append(...fields.map((one) => one.element), button("Edit as JSON", toJson, { class: "quiet" }));
  return { element, read: () => (json.isConnected ? json.value : fromFields()) };
}
