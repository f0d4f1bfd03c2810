import { expect, test } from 'vitest';
import { retryDelay } from '../../src/delivery/backoff.ts';

test('waits a second at first and five minutes at most, with jitter', () => {
  expect([1, 2, 3, 4, 5, 16].map((attempts) => [retryDelay(attempts, 0), retryDelay(attempts, 1)])).toEqual([
    [1, 2],
    [1, 3],
    [2, 4],
    [3, 7],
    [5, 10],
    [150, 300],
  ]);
});
