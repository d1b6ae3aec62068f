import { configDefaults, defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: [...configDefaults.exclude, "test/package"],
    testTimeout: 30_000,
    hookTimeout: 30_000,
    expect: { requireAssertions: true, poll: { timeout: 15_000, interval: 20 } },
    // Tests run the built package as Node loads it, not a transformed copy.
    server: { deps: { external: [/\/dist\//] } },
  },
});
