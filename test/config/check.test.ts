import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { CLI, ROOT, runNode } from "../support/processes.js";
import { saved } from "./folder.js";
import { ENV, FORMS, JSON_TEXT, YAML } from "./samples.js";

async function check(file: string, env: Record<string, string> = ENV) {
  const command = runNode([CLI, "check", "-c", file], { env });
  return { exit: await command.exited, output: command.stdout + command.stderr };
}

test.each(["UTF-8 with a byte-order mark", "UTF-16 LE with CRLF", "UTF-16 BE"] as const)(
  "phxgate check takes YAML and JSON saved as %s",
  async (form) => {
    const files = [saved({ "gate.yaml": FORMS[form](YAML) }), saved({ "gate.json": FORMS[form](JSON_TEXT) })];
    for (const file of files) expect(await check(file)).toMatchObject({ exit: 0 });
  },
);

test("phxgate check fails with the file, line and cause of each fault, and no secret or stack", async () => {
  const file = saved({ "gate.yaml": `${YAML}loglevel: info\n` });
  const { exit, output } = await check(file, { ...ENV, PORT: "s3cret" });
  expect(exit).toBe(1);
  expect(output).toContain(`${file}:2: listen.port must be a whole number`);
  expect(output).toContain(`${file}:15: loglevel is not an option: did you mean logLevel?`);
  expect(output).not.toMatch(/s3cret|\n +at /);
});

test.each(["configuration.md", "security.md"])("the YAML samples in %s pass phxgate check", async (page) => {
  const samples = readFileSync(`${ROOT}docs/${page}`, "utf8").match(/(?<=```yaml\n)[^`]+/g) ?? [];
  const env = { PORT: "", ADMIN_TOKEN: "a", USER_SERVICE_TOKEN: "b", SECRET_KEY_BASE: "c" };
  for (const sample of samples) expect(await check(saved({ "gate.yaml": sample }), env)).toMatchObject({ exit: 0 });
});
