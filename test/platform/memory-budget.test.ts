import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Reservation, reservedBytes } from '../../src/platform/memory-budget.ts';
import { KIB, MIB, MINUTE } from '../../src/platform/units.ts';

beforeEach(() => vi.useFakeTimers());
const held = [];
afterEach(() => {
  for (const reservation of held.splice(0)) reservation.release();
  vi.useRealTimers();
});

/** Returns how many reservations of this size are granted. `addressOf` makes them anonymous. */
function reserveAll(bytes, kind, addressOf) {
  for (let granted = 0; ; granted++) {
    const reservation = new Reservation(0, addressOf?.(granted));
    if (!reservation.tryResize(bytes, kind)) return granted;
    held.push(reservation);
  }
}
const anyAddress = (n) => `192.0.2.${n}`;

test("uploads and browsers cannot take the memory that agents' open requests need", () => {
  expect(reserveAll(4 * MIB)).toBe(9);
  expect(reserveAll(128 * KIB, 'busy', anyAddress)).toBe(80);
  expect(reserveAll(16 * KIB, 'quiet')).toBe(2048);
});

test('open requests cannot take the memory that complete requests need', () => {
  expect(reserveAll(16 * KIB, 'quiet')).toBe(3584);
  expect([reserveAll(MIB), reserveAll(MIB, 'brief', anyAddress), reserveAll(2 * MIB)]).toEqual([6, 3, 0]);
});

test('one address gets a part of the anonymous quota, and stalled requests leave some to complete ones', () => {
  expect(reserveAll(MIB, 'busy', () => 'greedy')).toBe(3);
  expect([reserveAll(MIB, 'busy', anyAddress), reserveAll(MIB, 'brief', anyAddress)]).toEqual([7, 3]);
});

test('a reservation cannot grow past a quota, and keeps what it had', () => {
  reserveAll(MIB, 'busy', anyAddress);
  expect([held[0].tryResize(2 * MIB, 'busy'), reservedBytes()]).toEqual([false, 10 * MIB]);
  expect([held[0].tryResize(KIB, 'busy'), reservedBytes()]).toEqual([true, 9 * MIB + KIB]);
});

test('work waits for memory, and gives up when none comes', async () => {
  reserveAll(4 * MIB);
  const waiting = [new Reservation(), new Reservation()];
  const granted = Promise.all(waiting.map((reservation) => reservation.resize(4 * MIB, 1000)));
  held.pop().release();
  await vi.advanceTimersByTimeAsync(2000);
  held.push(...waiting);
  expect([await granted, waiting.map(({ bytes }) => bytes)]).toEqual([
    [true, false],
    [4 * MIB, 0],
  ]);
});

test('work that cannot be refused waits for memory, and then takes it', async () => {
  reserveAll(4 * MIB);
  const reservation = new Reservation();
  held.push(reservation);
  reservation.insist(4 * MIB, 1000);
  await vi.advanceTimersByTimeAsync(900);
  expect(reservation.bytes).toBe(0);
  await vi.advanceTimersByTimeAsync(200);
  expect(reservation.bytes).toBe(4 * MIB);
});

test('the reservation of a cancelled request lapses, and a renewed one does not', () => {
  reserveAll(4 * MIB);
  vi.advanceTimersByTime(1.5 * MINUTE);
  held[0].renew();
  vi.advanceTimersByTime(MINUTE);
  expect(reserveAll(4 * MIB)).toBe(8);
});
