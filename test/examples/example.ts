import type { Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { freePort, TestProcess } from "../support/processes.js";

export async function freePorts(): Promise<Record<"PORT" | "CONTROL_PORT" | "USER_SERVICE_PORT", string>> {
  const [page, control, users] = await Promise.all([freePort(), freePort(), freePort()]);
  return { PORT: String(page), CONTROL_PORT: String(control), USER_SERVICE_PORT: String(users) };
}

/** Runs an npm script in a process group of its own, as a terminal does. The group is killed when the test ends. */
export function runScript(script: string, env: NodeJS.ProcessEnv): TestProcess {
  const npm = new TestProcess("npm", ["run", "--silent", script], { env, detached: true });
  onTestFinished(() => void signal(-Number(npm.child.pid), "SIGKILL"));
  return npm;
}

/** Whether there was a process to send it to. A negative id is a group's. */
export function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

/** Starts an example on free ports, and resolves with the address that it prints. */
export async function startExample(script: string): Promise<{ npm: TestProcess; url: string }> {
  const npm = runScript(script, await freePorts());
  const [, url = ""] = await npm.printed(/Page +(\S+)[^]*Ctrl-C/);
  return { npm, url };
}

/** Waits for the texts of the elements that a selector finds. */
export const texts = (page: Page, selector: string) => expect.poll(() => page.locator(selector).allTextContents());

export const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
