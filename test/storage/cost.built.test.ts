// Rows, calls and bytes of the real objects in workerd. test/bench/objects.ts prints the same figures for longer runs.
import { expect, test } from 'vitest';
import { measureCeiling, measureQuiet, runScenario } from '../bench/objects.ts';

function expectExactCounts({ received, messages, rolledUpTransactions, transactions }) {
  expect([received, rolledUpTransactions]).toEqual([messages * 10, transactions]);
}

test('100 quiet agents in 30 services cost the objects under 15 dollars a month, with a batch every second', async () => {
  const measured = await measureQuiet({ minutes: 5 });
  expectExactCounts(measured);
  expect(measured.rowsPerBatch).toBeGreaterThan(2);
  expect(measured.rowsPerBatch).toBeLessThan(4.5);
  expect(measured.dollars.total).toBeLessThan(15);
});

test.each([1, 300])(
  "at the queue's ceiling from %i services, no object nears 1,000 calls a second, and ids last 12 hours",
  async (services) => {
    const measured = await measureCeiling({ services, seconds: 2, transactions: 2 });
    expectExactCounts(measured);
    expect(measured.callsPerSecond).toBeLessThan(60);
    expect(measured.rowsPerMessage).toBeLessThan(0.25);
    expect(measured.shardBytesPerMessage).toBeLessThan(20);
    expect(measured.hoursRemembered).toBeGreaterThan(12);
  },
);

test('an object that SQLite refuses to grow sweeps itself and takes writes again', async () => {
  const isFull = expect.stringMatching(/full/i);
  const recovery = { whenFull: isFull, again: isFull, later: ['taken', 'taken'] };
  expect(await runScenario('full')).toEqual({ ledger: recovery, 'shard-0': recovery });
});
