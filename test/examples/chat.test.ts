import type { Browser } from "playwright-core";
import { describe, expect, it } from "vitest";
import { launchBrowser, noChromium, openPage } from "../support/browser.js";
import { press, startExample, texts } from "./example.js";

async function enter(browser: Browser, url: string, name: string) {
  const opened = await openPage(browser, url);
  await opened.page.getByLabel("Name").fill(name);
  await press(opened.page, "Join");
  return opened;
}

describe.skipIf(noChromium)("the chat", { timeout: 90_000 }, () => {
  it("shows two people each other's presence, typing and messages, room by room", async () => {
    const { url } = await startExample("example:chat");
    const browser = await launchBrowser();
    const { page: ada, errors: adaErrors } = await enter(browser, url, "Ada");
    const { page: grace, errors: graceErrors } = await enter(browser, url, "Grace");
    for (const page of [ada, grace]) await texts(page, "#online li").toEqual(["Ada", "Grace"]);

    await ada.getByLabel("Message").fill("<b>Hello</b>");
    await texts(grace, "#typing").toEqual(["Ada is typing…"]);
    await press(ada, "Send");
    for (const page of [ada, grace]) await texts(page, "#messages p").toEqual(["<b>Hello</b>"]);
    await texts(grace, "#messages strong").toEqual(["Ada"]);
    await texts(grace, "#typing").toEqual([""]);

    await grace.getByRole("link", { name: "design" }).click();
    await texts(ada, "#online li").toEqual(["Ada"]);
    await texts(grace, "#online li").toEqual(["Grace"]);
    await grace.getByLabel("Message").fill("Anyone here?");
    await press(grace, "Send");
    await texts(grace, "#messages p").toEqual(["Anyone here?"]);

    await grace.getByRole("link", { name: "lobby" }).click();
    await texts(ada, "#online li").toEqual(["Ada", "Grace"]);
    for (const page of [ada, grace]) await texts(page, "#messages p").toEqual(["<b>Hello</b>"]);

    await grace.getByLabel("Message").fill("Goodb");
    await texts(ada, "#typing").toEqual(["Grace is typing…"]);
    await grace.close();
    await texts(ada, "#online li").toEqual(["Ada"]);
    await texts(ada, "#typing").toEqual([""]);
    expect([...adaErrors, ...graceErrors]).toEqual([]);
  });
});
