import { fileURLToPath } from "node:url";
import { build } from "esbuild";

/** Writes an example's page, its script with `phoenix` bundled in, and the shared stylesheet to its `dist/`. */
export async function buildPage(folder: URL): Promise<void> {
  await build({
    absWorkingDir: fileURLToPath(folder),
    entryPoints: ["index.html", "page.ts", "../common/style.css"],
    entryNames: "[name]",
    loader: { ".html": "copy" },
    outdir: "dist",
    bundle: true,
    format: "esm",
    sourcemap: true,
    logLevel: "silent",
  });
}
