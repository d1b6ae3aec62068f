import { existsSync } from "node:fs";
import { posix } from "node:path";
import { describe, expect, it } from "vitest";
import { proseOf } from "../support/markdown.js";
import { ROOT } from "../support/processes.js";
import { MANUAL, PAGES } from "./pages.js";

function relativeLinksOf(page: string): string[] {
  const links = proseOf(page)
    .replace(/`[^`\n]*`/g, "")
    .matchAll(/\]\((?!\w+:)([^)\s]+)\)/g);
  return [...links].map(([, link = ""]) => link);
}

/** As GitHub makes them from headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading = ""]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

function resolves(page: string, link: string): boolean {
  const [path, anchor] = link.split("#");
  const target = path ? posix.join(posix.dirname(page), path) : page;
  return existsSync(ROOT + target) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

describe("the docs' links", () => {
  it.each(PAGES)("lead from %s to files and headings that exist", (page) => {
    expect(relativeLinksOf(page).filter((link) => !resolves(page, link))).toEqual([]);
  });

  it("lead from the README to every page of the manual", () => {
    expect(relativeLinksOf("README.md")).toEqual(expect.arrayContaining(MANUAL));
  });
});
