import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { start } from '../../src/tools/testing/index.ts';
import { error, ndjson, RUM, transaction } from '../support/events.ts';
import { tinyApp } from '../support/tiny-app.ts';

let apm;
beforeAll(async () => {
  apm = await start({ settings: { SOURCEMAP_WAIT_SECONDS: 600 } });
});
afterAll(() => apm?.stop());

const post = ({ url }, lines) => fetch(url + RUM, { method: 'POST', body: ndjson(lines) });
const admin = async ({ url }, path) => (await fetch(`${url}/admin/${path}`)).json();
const totalsOf = async (server, name) =>
  (await admin(server, 'status')).services.find(({ service }) => service === name).totals;
const thrownAt = (id, frame) => error({ id, exception: { type: 'Error', message: 'boom', stacktrace: [frame] } });

test('an error waits for its own map, and nothing else of its request waits', async () => {
  const {
    map,
    frame,
    events: [first],
  } = tinyApp('web', 'https://shop.example/late.js?token=s3cret');
  const upload = (bundle) => apm.uploadSourceMap({ map, service: 'web', version: '1.0', bundle });
  const errors = async () =>
    Object.fromEntries((await apm.events({ kind: 'error' })).map(({ error }) => [error.id, error]));
  const at = (file) => ({ ...frame, abs_path: `https://shop.example/${file}` });
  await upload('/early.js');
  await post(apm, [
    first,
    thrownAt('late', frame),
    transaction(),
    thrownAt('later', at('later.js')),
    thrownAt('early', at('early.js')),
  ]);
  await expect.poll(async () => (await apm.events()).length).toBe(2);
  expect(Object.keys(await errors())).toEqual(['early']);

  await upload('/late.js');
  await expect.poll(async () => Object.keys(await errors())).toEqual(['early', 'late']);
  await upload('/later.js');
  await apm.settled();
  const { early, late, later } = await errors();
  expect([late.culprit, later.culprit]).toEqual(['src/cart.ts in checkout', 'src/cart.ts in checkout']);
  expect(late.grouping_key).toBe(early.grouping_key);
  expect(JSON.stringify(late)).not.toContain('s3cret');
  expect(await totalsOf(apm, 'web')).toMatchObject({ received: 4, queued: 4, indexed: 4, pending: 0 });
  expect((await admin(apm, 'sourcemaps/misses')).misses).toEqual([]);
});

test('an error whose map never comes is stored as it is, and its miss is counted once', async () => {
  const impatient = await start({ settings: { SOURCEMAP_WAIT_SECONDS: 3 } });
  onTestFinished(impatient.stop);
  await post(impatient, [...tinyApp('web', 'https://shop.example/app.js').events, transaction()]);
  await impatient.settled();
  const [{ error }, ...others] = await impatient.events({ kind: 'error' });
  expect([error.exception[0].stacktrace[0].filename, others]).toEqual(['app.js', []]);
  expect(error.exception[0].stacktrace[0].sourcemap.error).toContain('app.js');
  expect(await totalsOf(impatient, 'web')).toMatchObject({ received: 2, indexed: 2, pending: 0 });
  expect((await admin(impatient, 'sourcemaps/misses')).misses).toMatchObject([{ count: 1 }]);
});
