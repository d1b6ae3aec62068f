import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, type Browser, type Page } from "playwright-core";
import { onTestFinished } from "vitest";

const candidates = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)));
const executablePath = process.env.CHROMIUM_PATH ?? candidates.find((path) => existsSync(path));

/** For `describe.skipIf`. Under CI nothing is skipped, so a missing browser fails its tests. */
export const noChromium = process.env.CI !== "true" && executablePath === undefined;
if (noChromium) console.warn("Chromium is not on PATH or at CHROMIUM_PATH: the tests that need it are skipped");

const STAY_LOCAL = [
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** A headless Chromium, closed when the test ends. */
export async function launchBrowser(): Promise<Browser> {
  if (executablePath === undefined) throw new Error("Chromium is not installed");
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--no-first-run", ...STAY_LOCAL] });
  onTestFinished(() => browser.close());
  return browser;
}

/** A page with storage of its own. `errors` gathers what it throws and what it logs as an error. */
export async function openPage(browser: Browser, url: string): Promise<{ page: Page; errors: string[] }> {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  const errors: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  await page.goto(url);
  return { page, errors };
}
