import { expect, test } from 'vitest';
import { lagOf } from '../../src/delivery/lag.ts';

const NOW = Date.parse('2026-01-02T03:00:00Z');
const ago = (minutes) => new Date(NOW - minutes * 60_000).toISOString();

function lag({ messages = 50_000, bytes = 1e6, oldest = 10, indexed = 0, error, heldMinutes = 0 }) {
  const ledger = {
    services: [{ last_seen: ago(indexed) }],
    last_indexed_at: ago(indexed),
    last_cluster_error: error === undefined ? null : { message: 'HTTP 429', at: ago(error) },
  };
  return lagOf({ messages, bytes, oldest_at: ago(oldest) }, ledger, heldMinutes * 60_000, NOW);
}

test.each([
  ['a long backlog while writes succeed', {}, 'consumer', 'Raise max_concurrency'],
  ['the same, long after an error', { error: 30 }, 'consumer', 'Raise max_concurrency'],
  ['a backlog while writes fail', { error: 4, indexed: 10 }, 'cluster', 'HTTP 429'],
  ['a few messages that nothing has touched', { messages: 3, indexed: 11 }, 'consumer', 'not paused'],
  ['a backlog that has stopped moving', { indexed: 5 }, 'consumer', 'not paused'],
  ['a backlog that is filling the queue', { bytes: 20e9 }, 'consumer', '80% of its 25 GB'],
])('names the cause of %s', (_, state, cause, advice) => {
  expect(lag(state)).toEqual({ cause, seconds: 600, message: expect.stringContaining(advice) });
});

test.each([
  ['a burst', { oldest: 1 }],
  ['errors that wait for their source map', { heldMinutes: 15 }],
  ['a few delayed messages among others that flow', { messages: 3 }],
])('sees no lag in %s', (_, state) => {
  expect(lag(state)).toBeNull();
});
