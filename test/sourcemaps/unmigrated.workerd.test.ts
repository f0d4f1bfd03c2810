import { expect, test } from 'vitest';
import { forgetCatalogue } from '../../src/sourcemaps/matching/catalogue.ts';
import { call, testEnv } from '../support/in-workerd.ts';
import { APP, namedMap, outcomeOf, upload } from './bindings.ts';
import { rawUploadPath } from './fixtures.ts';

test('without migration 0006 frames are still mapped, and an upload names what is missing', async () => {
  const bindings = testEnv();
  await upload('shop', namedMap('cart.js'));
  for (const statement of [
    'DROP INDEX sourcemaps_by_debug_id',
    'ALTER TABLE sourcemaps DROP COLUMN debug_id',
    'ALTER TABLE sourcemaps DROP COLUMN has_mappings',
  ]) {
    await bindings.DB.prepare(statement).run();
  }
  forgetCatalogue();
  expect(await outcomeOf('shop')).toBe('cart.js');
  expect(await outcomeOf('shop', `${APP}#debugId=${crypto.randomUUID()}`)).toBe('cart.js');

  const body = JSON.stringify(namedMap('next.js'));
  const reply = await call(bindings, rawUploadPath('shop', '2', '/app.js'), { method: 'PUT', body });
  expect(reply).toMatchObject({ status: 503, body: { error: expect.stringContaining('lacks a migration') } });
});
