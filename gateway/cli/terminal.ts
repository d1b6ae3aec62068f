/** Control characters, and those that reorder or break a line. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
const GAP = "  ";

/** Text that a service or a client chose cannot steer the terminal. Within a JSON string, it keeps its meaning. */
export function neutral(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${neutral(line)}\n`).join(""));
}

export function jsonLines(value: unknown): string[] {
  return JSON.stringify(value, null, 2).split("\n");
}

/** Paragraphs with a blank line between them. Empty ones are left out. */
export function paragraphs(...all: readonly (readonly string[])[]): string[] {
  return all.filter((lines) => lines.length > 0).flatMap((lines, index) => (index === 0 ? lines : ["", ...lines]));
}

/** A heading that ends in `>` is that of a column of figures, which is aligned to the right. */
export type Columns<Row> = Record<string, (row: Row) => string | number | null>;

/** No lines at all when there are no rows. */
export function table<Row>(rows: readonly Row[], columns: Columns<Row>): string[] {
  if (rows.length === 0) return [];
  const padded = Object.entries(columns).map(([heading, read]) => {
    const cells = [heading.replace(/>$/, ""), ...rows.map((row) => neutral(String(read(row) ?? "-")))];
    const width = cells.reduce((widest, cell) => Math.max(widest, cell.length), 0);
    return cells.map((cell) => (heading.endsWith(">") ? cell.padStart(width) : cell.padEnd(width)));
  });
  return Array.from({ length: rows.length + 1 }, (_, line) =>
    padded
      .map((cells) => cells[line])
      .join(GAP)
      .trimEnd(),
  );
}

/** As `name=value`, with JSON for all but plain words. What is null is left out. */
export function pairs(fields: object): string {
  const shown = (value: unknown) => (typeof value === "string" && /^\S+$/.test(value) ? value : JSON.stringify(value));
  const present = Object.entries(fields).filter(([, value]) => value !== null);
  return present.map(([name, value]) => `${name}=${shown(value)}`).join(" ");
}
