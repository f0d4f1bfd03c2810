import { availableParallelism } from 'node:os';
import { cloudflareTest, readD1Migrations } from '@cloudflare/vitest-plugin';
import { defineConfig } from 'vitest/config';

process.env.WRANGLER_SEND_METRICS = 'false';
process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false';

const SLOWER = 'test/**/*.{built,large}.test.ts';
const IN_WORKERD = 'test/**/*.workerd.test.ts';
const END_TO_END = 'test/e2e/**/*.test.ts';
const ON_REQUEST = 'test/e2e/on-request/**/*.test.ts';
const NOT_OURS = '**/node_modules/**';

// The time limits only end a test that hangs, so they leave a busy machine plenty of time.
const inNode = { testTimeout: 180_000, hookTimeout: 180_000, expect: { poll: { timeout: 90_000, interval: 100 } } };
const endToEnd = {
  globalSetup: 'test/support/clusters/shared-setup.ts',
  testTimeout: 600_000,
  hookTimeout: 900_000,
  expect: { poll: { timeout: 180_000, interval: 250 } },
};

export default defineConfig({
  test: {
    // Many tests mostly wait for a server, so even a machine with two cores runs two at a time.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        test: {
          ...inNode,
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [SLOWER, IN_WORKERD, END_TO_END, NOT_OURS],
        },
      },
      { test: { ...inNode, name: 'node', include: [SLOWER], exclude: [NOT_OURS] } },
      {
        plugins: [
          cloudflareTest(async () => ({
            wrangler: { configPath: './wrangler.toml' },
            miniflare: {
              bindings: { MIGRATIONS: await readD1Migrations('./migrations') },
              // A busy machine cannot send fast enough to reach the real rate limit.
              ratelimits: { SMALL_LIMIT: { namespace_id: '1', simple: { limit: 1, period: 60 } } },
            },
          })),
        ],
        test: {
          name: 'workerd',
          include: [IN_WORKERD],
          setupFiles: ['test/support/migrate.ts'],
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
      { test: { ...endToEnd, name: 'e2e', include: [END_TO_END], exclude: [ON_REQUEST, NOT_OURS] } },
      { test: { ...endToEnd, name: 'on-request', include: [ON_REQUEST], exclude: [NOT_OURS] } },
    ],
  },
});
