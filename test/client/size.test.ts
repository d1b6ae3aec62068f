import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";

test("the client bundles for a browser from its own files alone, in under 3 KB", async () => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: 'export * from "phxgate/client";', resolveDir: process.cwd() },
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    metafile: true,
    write: false,
  });
  const code = outputFiles.map(({ text }) => text).join("");
  expect(Object.keys(metafile.inputs).filter((file) => !file.startsWith("dist/client/"))).toEqual(["<stdin>"]);
  expect(code).not.toMatch(/\b(Buffer|process|require)\b/);
  expect(gzipSync(code).length).toBeLessThan(3000);
});
