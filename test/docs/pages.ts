import { readdirSync } from "node:fs";
import { ROOT } from "../support/processes.js";

const manual = readdirSync(`${ROOT}docs`).filter((name) => name.endsWith(".md"));

export const MANUAL = manual.map((name) => `docs/${name}`);
export const PAGES = ["README.md", "examples/README.md", ...MANUAL];
