import { env } from 'cloudflare:workers';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { settingsOf } from '../../src/settings/settings.ts';
import { deleteMaps } from '../../src/sourcemaps/matching/registry.ts';
import { collectSourceMaps } from '../../src/sourcemaps/upload/collect.ts';
import { PACK_BYTES } from '../../src/sourcemaps/upload/paging/pack-writer.ts';
import { uploadMap } from '../../src/sourcemaps/upload/upload.ts';
import { testEnv } from '../support/in-workerd.ts';
import { namedMap, outcomeOf, upload } from './bindings.ts';
import { inChunks } from './fixtures.ts';

const keys = async () => (await env.BUCKET.list({ prefix: 'sourcemaps/' })).objects.map(({ key }) => key);
const folders = async () => [...new Set((await keys()).map((key) => key.split('/')[1]))].sort();
const collect = (settings = {}, bindings = testEnv()) => collectSourceMaps(bindings, settingsOf(settings));
const passADay = () => env.DB.exec('UPDATE sourcemap_garbage SET due_at = due_at - 86400');

/** Fills more than one pack, so that writing starts before the map has ended. */
function largeMap() {
  const noise = () => Buffer.from(crypto.getRandomValues(new Uint8Array(60_000))).toString('base64');
  const lines = Array.from({ length: Math.ceil((1.5 * PACK_BYTES) / 60_000) }, noise);
  return { ...namedMap('large.txt'), sourcesContent: [lines.join('\n')] };
}

beforeEach(async () => {
  await env.DB.exec('DELETE FROM sourcemaps; DELETE FROM sourcemap_garbage');
  for (const key of await keys()) await env.BUCKET.delete(key);
});

test('replaced and deleted maps are collected after a grace period', async () => {
  await upload('shop', namedMap('old.ts'));
  const current = await upload('shop', namedMap('new.ts'));
  await deleteMaps(env.DB, [(await upload('gone', namedMap('gone.ts'))).id]);
  await collect();
  expect(await folders()).toHaveLength(3);
  await passADay();
  await collect();
  expect(await folders()).toEqual([current.content]);
  expect(await outcomeOf('shop')).toBe('new.ts');
  expect(await env.DB.prepare('SELECT count(*) AS n FROM sourcemap_garbage').first('n')).toBe(0);
});

test('equal maps are stored once, and stay until their last use is gone', async () => {
  const map = largeMap();
  const first = await upload('shop', map);
  const second = await upload('shop', map, { version: '2' });
  for (const [row, left] of [
    [first, [first.content]],
    [second, []],
  ]) {
    await deleteMaps(env.DB, [row.id]);
    await passADay();
    await collect();
    expect(await folders()).toEqual(left);
  }
});

test('an upload that fails midway leaves the previous map in force, and its packs are collected', async () => {
  const previous = await upload('shop', namedMap('previous.ts'));
  await expect(upload('shop', { ...largeMap(), ignoreList: 'late fault' })).rejects.toThrow(
    'ignoreList must be a list',
  );
  for (const faults of [{ 'BUCKET.put': 'before' }, { DB: (sql) => sql.includes('INTO sourcemaps') && 'before' }]) {
    await expect(upload('shop', namedMap('lost.ts'), { bindings: testEnv({ faults }) })).rejects.toThrow(
      /internal error|connection lost/,
    );
  }
  expect(await folders()).toHaveLength(3);
  await passADay();
  await collect();
  expect(await folders()).toEqual([previous.content]);
  expect(await outcomeOf('shop')).toBe('previous.ts');
});

test('an upload that outlasts its lease is refused, since its first packs may be gone', async () => {
  onTestFinished(() => vi.useRealTimers());
  async function* slowly() {
    yield* inChunks(Buffer.from(JSON.stringify(largeMap())), 65_536);
    await passADay();
    vi.setSystemTime(Date.now() + 86_400_000);
    await collect();
  }
  const target = { service: 'slow', version: '1', bundle: '/app.js' };
  await expect(uploadMap(env, slowly(), () => target)).rejects.toThrow('took too long');
  await passADay();
  await collect();
  expect(await folders()).toEqual([]);
});

test('uploading again repairs a map whose objects were removed', async () => {
  const map = namedMap('repaired.ts');
  await upload('shop', map);
  await env.BUCKET.delete(await keys());
  await upload('shop', map);
  expect(await outcomeOf('shop')).toBe('repaired.ts');
});

test('maps past the age in the settings expire, and none without it', async () => {
  await upload('old', namedMap('old.ts'));
  await env.DB.exec('UPDATE sourcemaps SET uploaded_at = uploaded_at - 31 * 86400000');
  await upload('young', namedMap('young.ts'));
  await collect();
  expect(await outcomeOf('old')).toBe('old.ts');
  await collect({ SOURCEMAP_MAX_AGE_DAYS: '30' });
  expect([await outcomeOf('old'), await outcomeOf('young')]).toEqual([
    expect.stringContaining('no source map'),
    'young.ts',
  ]);
});

test('a run that R2 interrupts is finished by the next, and an idle run leaves R2 alone', async () => {
  await deleteMaps(env.DB, [(await upload('shop', namedMap('x.ts'))).id]);
  await passADay();
  await expect(collect({}, testEnv({ faults: { 'BUCKET.delete': 'before' } }))).rejects.toThrow(
    /internal error|connection lost/,
  );
  await collect();
  expect(await folders()).toEqual([]);
  await expect(collect({}, testEnv({ faults: { 'BUCKET.list': 'before' } }))).resolves.toBeUndefined();
});

test.each(['before', 'after'])(
  'a write that fails %s it lands is repeated, at the pace that R2 allows',
  async (fault) => {
    await upload('retried', namedMap(`${fault}.ts`), { bindings: testEnv({ faults: { 'BUCKET.put': [fault] } }) });
    expect(await outcomeOf('retried')).toBe(`${fault}.ts`);
  },
);

test('a map that keeps only its debug ID keeps its folder, and an imported map expires by its own time', async () => {
  const first = await upload('shop', { ...namedMap('first.ts'), debugId: crypto.randomUUID() });
  const second = await upload('shop', { ...namedMap('second.ts'), debugId: crypto.randomUUID() });
  await upload('imported', namedMap('imported.ts'), { createdAt: 1000 });
  await collect({ SOURCEMAP_MAX_AGE_DAYS: '30' });
  await passADay();
  await collect();
  expect(await folders()).toEqual([first.content, second.content].sort());
});
