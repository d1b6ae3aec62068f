import { readFileSync } from "node:fs";
import { ROOT } from "./processes.js";

export interface CodeBlock {
  readonly language: string;
  readonly code: string;
  /** Of its opening fence, counted from 1. */
  readonly line: number;
  /** The file that it is, when its first line is a comment that names one. */
  readonly file: string | undefined;
}

const FENCED = /^( *)```(\w*).*\n([^]*?)^\1```$/gm;

const read = (page: string) => readFileSync(ROOT + page, "utf8");

/** `page` is a path from the repository's root. */
export function codeBlocksOf(page: string): CodeBlock[] {
  const text = read(page);
  return [...text.matchAll(FENCED)].map(({ 2: language = "", 3: code = "", index }) => ({
    language,
    code,
    line: text.slice(0, index).split("\n").length,
    file: /^(?:\/\/|#) ([\w-]+\.\w+)\n/.exec(code)?.[1],
  }));
}

export const proseOf = (page: string) => read(page).replace(FENCED, "");
