import { afterEach, expect, test, vi } from 'vitest';
import { Reservation } from '../../src/platform/memory-budget.ts';
import { MIB } from '../../src/platform/units.ts';
import { uploadMap } from '../../src/sourcemaps/upload/upload.ts';
import { reserveForUpload, TooManyUploads } from '../../src/sourcemaps/upload/upload-memory.ts';
import { inChunks } from './fixtures.ts';

const held = [];
afterEach(() => {
  for (const memory of held.splice(0)) memory.release();
  vi.useRealTimers();
});

/** How many of these uploads get their memory. */
async function admitted(count, listBytes = 0) {
  vi.useFakeTimers();
  const memories = Array.from({ length: count }, () => new Reservation());
  held.push(...memories);
  const results = Promise.allSettled(memories.map((memory) => reserveForUpload(memory, listBytes)));
  await vi.advanceTimersByTimeAsync(30_000);
  const refused = (await results).flatMap(({ reason }) => reason ?? []);
  for (const reason of refused) expect(reason).toBeInstanceOf(TooManyUploads);
  return count - refused.length;
}

test('six uploads run at once, and the others are refused after a wait', async () => {
  expect(await admitted(8)).toBe(6);
});

test('a map with long lists takes the memory of several', async () => {
  expect([await admitted(1, 13 * MIB), await admitted(6)]).toEqual([1, 3]);
});

test('an upload that fails gives its memory back', async () => {
  await expect(uploadMap({}, inChunks(Buffer.from('<html>'), 9))).rejects.toThrow('it starts with');
  expect(await admitted(6)).toBe(6);
});
