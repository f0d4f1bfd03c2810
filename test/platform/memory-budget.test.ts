import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { reserveMemory } from '../../src/platform/memory-budget.ts';
import { KIB, MIB, MINUTE } from '../../src/platform/units.ts';

beforeEach(() => vi.useFakeTimers());
const held = [];
afterEach(() => {
  for (const reservation of held.splice(0)) reservation.release();
  vi.useRealTimers();
});

async function reserveAll(bytes, isAnonymous) {
  const reserve = () => reserveMemory(bytes, 0, isAnonymous);
  const before = held.length;
  for (let next = await reserve(); next; next = await reserve()) held.push(next);
  return held.length - before;
}

test("uploads and browsers cannot take the memory that agents' streams need", async () => {
  expect(await reserveAll(4 * MIB)).toBe(9);
  expect(await reserveAll(128 * KIB, true)).toBe(80);
  expect(await reserveAll(256 * KIB)).toBe(40);
});

test('work waits for memory, and gives up when none comes', async () => {
  await reserveAll(4 * MIB);
  const [first, second] = [reserveMemory(4 * MIB, 1000), reserveMemory(4 * MIB, 1000)];
  held.pop().release();
  await vi.advanceTimersByTimeAsync(2000);
  held.push(await first);
  expect([(await first).bytes, await second]).toEqual([4 * MIB, undefined]);
});

test('the reservation of a cancelled request lapses, and a renewed one does not', async () => {
  await reserveAll(4 * MIB);
  vi.advanceTimersByTime(1.5 * MINUTE);
  held[0].renew();
  vi.advanceTimersByTime(MINUTE);
  expect(await reserveAll(4 * MIB)).toBe(8);
});
