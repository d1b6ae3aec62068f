import { defineConfig } from "vitest/config";

// These tests install from the npm registry, so `npm test` leaves them to `npm run test:package`.
export default defineConfig({
  test: {
    include: ["test/package/*.test.ts"],
    testTimeout: 180_000,
    hookTimeout: 600_000,
    expect: { requireAssertions: true },
  },
});
