import { Hono } from 'hono';
import { expect, onTestFinished, test, vi } from 'vitest';
import { uploadRaw } from '../../src/http/routes/sourcemaps-upload.ts';
import { Reservation } from '../../src/platform/memory-budget.ts';
import { MIB, MINUTE } from '../../src/platform/units.ts';
import { rawUploadPath } from '../sourcemaps/fixtures.ts';

test('an upload that finds no free memory in the isolate gets a 503 with Retry-After', async () => {
  const everything = new Reservation(100 * MIB);
  vi.useFakeTimers();
  onTestFinished(() => {
    everything.release();
    vi.useRealTimers();
  });
  let refusal;
  const app = new Hono().put('*', async (c) => {
    refusal = await uploadRaw(c).catch((error) => error);
    return c.body(null);
  });
  const reply = app.request(rawUploadPath('shop', '1', '/app.js'), { method: 'PUT', body: '{}' });
  await vi.advanceTimersByTimeAsync(MINUTE);
  await reply;
  expect(refusal).toMatchObject({ status: 503, headers: { 'Retry-After': '5' } });
  expect(refusal.message).toContain('too many uploads are under way');
});
