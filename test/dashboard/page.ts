import type { Locator, Page } from "playwright-core";
import { expect } from "vitest";
import { launchBrowser, openPage } from "../support/browser.js";

export async function openDashboard({ controlUrl }: { controlUrl: string }, view = "") {
  return openPage(await launchBrowser(), `${controlUrl}/#${view}`);
}

/** Waits until the text is there. */
export function shows(part: Locator, text: string | RegExp): Promise<void> {
  return expect.poll(() => part.allInnerTexts().then(String), { interval: 100, timeout: 30_000 }).toMatch(text);
}

export const card = (page: Page, name: string) => page.getByRole("region", { name, exact: true });
export const press = (within: Page | Locator, name: string) =>
  within.getByRole("button", { name, exact: true }).click();
export const visit = (page: Page, name: string) => page.getByRole("link", { name, exact: true }).click();
