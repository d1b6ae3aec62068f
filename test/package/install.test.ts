import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { codeBlocksOf } from "../support/markdown.js";
import { freePort } from "../support/processes.js";
import { gitUrl, Project, tarball } from "./project.js";

const FOR_NODE = ["--module", "nodenext", "--types", "node"];
const GUIDE = "docs/getting-started.md";

/** Saves the files that a page shows, with free ports in place of the default ones, and starts gateway and service. */
async function follow(project: Project, page: string, ...startFlags: string[]): Promise<{ controlUrl: string }> {
  const [port, controlPort] = (await Promise.all([freePort(), freePort()])).map(String) as [string, string];
  for (const { file, code } of codeBlocksOf(page)) {
    if (file) project.write(file, code.replaceAll(":4000", `:${port}`).replaceAll(":4001", `:${controlPort}`));
  }
  const gateway = project.serve(["phxgate", "start", "--port", port, "--control-port", controlPort, ...startFlags]);
  await gateway.printed(/The gateway is listening/);
  await project.serve(["tsx", "service.ts"]).printed(/Linked to a gateway/);
  return { controlUrl: `http://127.0.0.1:${controlPort}` };
}

describe.each([
  ["npm pack", tarball],
  ["a git URL", gitUrl],
])("phxgate, installed from %s in an empty folder", (_, sourceIn) => {
  let scratch: string;
  let project: Project;

  beforeAll(async () => {
    scratch = mkdtempSync(join(tmpdir(), "phxgate-package-"));
    project = new Project(join(scratch, "project"));
    await project.install(await sourceIn(scratch));
  });
  afterAll(() => rmSync(scratch, { recursive: true }));

  it("runs and type-checks the README's service and client", async () => {
    await follow(project, "README.md");
    const [answer] = await project.serve(["tsx", "client.ts"]).printed(/.+\n/);
    expect(answer).toBe("Hello, Ada!\n");
    expect(await project.typeCheck(...FOR_NODE, "service.ts", "client.ts")).toBe("");
  });

  it("does what Getting started says", async () => {
    const { controlUrl } = await follow(project, GUIDE, "-c", "gateway.yaml");
    const operate = (...args: string[]) => project.npx(["phxgate", ...args, "--url", controlUrl]);
    expect(await operate("status")).toContain("countdown");
    expect(await operate("call", "greeter", "hello", '{"name": "Ada"}')).toContain("Hello, Ada!");
    await expect(operate("call", "greeter", "hello", '{"name": 42}')).rejects.toThrow("invalid_args");

    const promised = codeBlocksOf(GUIDE).find(({ language }) => language === "text")?.code;
    expect(await project.npx(["tsx", "client.ts"], { NO_COLOR: "1" })).toBe(promised);
    expect(await project.typeCheck(...FOR_NODE, "client.ts")).toBe("");

    const token = await project.npx(["phxgate", "token", "ada", "-c", "gateway.yaml"]);
    expect(await project.npx(["tsx", "client.ts"], { TOKEN: token.trim() })).toMatch(/You are ada\n$/);
  });

  it("serves the dashboard with the files that it names", async () => {
    const { controlUrl } = await follow(project, "README.md");
    const html = await (await fetch(controlUrl)).text();
    const files = [...html.matchAll(/(?:src|href)="([^"]+\.(?:js|css))"/g)].map(([, file = ""]) => file);
    expect(files).not.toEqual([]);
    for (const file of files) expect((await fetch(new URL(file, controlUrl))).status, file).toBe(200);
  });

  it("has declarations that need no typings but Node's", async () => {
    expect(readdirSync(join(project.folder, "node_modules/@types"))).toEqual(["node", "phoenix"]);
    const entries = ["phxgate", "phxgate/service", "phxgate/client", "phxgate/protocol"];
    project.write("all.ts", entries.map((entry, index) => `export * as entry${index} from "${entry}";\n`).join(""));
    expect(await project.typeCheck(...FOR_NODE, "--lib", "es2023", "all.ts")).toBe("");
  });

  it("has a client whose declarations need nothing from Node", async () => {
    project.write(
      "page.ts",
      `import { Socket } from "phoenix";
       import { createClient } from "phxgate/client";
       const client = createClient(new Socket("/socket").channel("api:lobby"), "greeter");
       document.title = String(await client.call("hello", {}, { signal: AbortSignal.timeout(1000) }));`,
    );
    const files = await project.typeCheck("--module", "preserve", "--lib", "es2022,dom", "--listFiles", "page.ts");
    expect(files).toContain("phxgate/dist/client/index.d.ts");
    expect(files).not.toContain("@types/node");
  });
});
