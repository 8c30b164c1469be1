import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // System tests mostly wait, so more files than cores can run at once.
    maxWorkers: 4,
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 50 } },
    include: ['test/**/*.test.ts'],
    reporters: ['default', './test/support/summary-reporter.ts'],
  },
});
