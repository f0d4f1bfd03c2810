import { env } from 'cloudflare:workers';
import { describe, expect, test } from 'vitest';
import { listMaps } from '../../src/sourcemaps/matching/registry.ts';
import {
  APP,
  countingBindings,
  errorDraft,
  frameAt,
  mapFrames,
  mapperWith,
  namedMap,
  outcomeOf,
  upload,
} from './bindings.ts';

const BY_ID_ONLY = { version: '', bundle: '' };
const EMPTY = { version: 3, sources: [], mappings: '' };
const withId = (name, debugId) => ({ ...namedMap(name), debugId });
const tagged = (debugId, url = APP) => `${url}#debugId=${debugId}`;

describe('a debug ID finds its map', () => {
  test.each([
    ['as debugId', (id) => withId('found.ts', id)],
    ['as debug_id', (id) => ({ ...namedMap('found.ts'), debug_id: id })],
    ['in capitals without dashes', (id) => withId('found.ts', id.replaceAll('-', '').toUpperCase())],
    [
      'on an index map',
      (debugId) => ({
        version: 3,
        sections: [{ offset: { line: 0, column: 0 }, map: withId('found.ts', crypto.randomUUID()) }],
        debugId,
      }),
    ],
  ])('%s, whatever the version and the path', async (service, mapWith) => {
    const id = crypto.randomUUID();
    await upload(service, namedMap('at-the-path.ts'));
    expect((await upload(service, mapWith(id), { version: 'other', bundle: '/other.js' })).debug_id).toBe(id);
    for (const version of ['1', '2', '']) expect(await outcomeOf(service, tagged(id), { version })).toBe('found.ts');
    expect(await outcomeOf(service, tagged(id, 'blob:https://shop.example/1f2e'))).toBe('found.ts');
  });

  test('for its own service, or for all if it was uploaded under none', async () => {
    const [own, shared] = [crypto.randomUUID(), crypto.randomUUID()];
    await upload('owner', withId('own.ts', own), BY_ID_ONLY);
    await upload('', withId('shared.ts', shared), BY_ID_ONLY);
    expect(await outcomeOf('owner', tagged(own))).toBe('own.ts');
    expect(await outcomeOf('guest', tagged(shared))).toBe('shared.ts');
    expect(await outcomeOf('guest', tagged(own))).toContain('a map with this ID exists under service owner');
    const settings = { SOURCEMAP_MATCH_HASHED_NAMES: 'true' };
    expect(await outcomeOf('shell', tagged(own), { settings })).toBe('own.ts');
    expect(await outcomeOf('owner')).toContain('uploads maps by debug ID, and this frame has none');
  });

  test('after a later build has taken its version and path', async () => {
    const [first, second] = [crypto.randomUUID(), crypto.randomUUID()];
    await upload('rebuilt', withId('first.ts', first));
    await upload('rebuilt', withId('second.ts', second));
    const outcomes = await Promise.all([tagged(first), tagged(second), APP].map((url) => outcomeOf('rebuilt', url)));
    expect(outcomes).toEqual(['first.ts', 'second.ts', 'second.ts']);
    expect(await outcomeOf('rebuilt', tagged(crypto.randomUUID()))).toContain(`another build, with ID ${second}`);
  });

  test.each(['commented', ''])(
    "of the event's own version, among releases of service %j with one ID",
    async (service) => {
      const id = crypto.randomUUID();
      for (const version of ['1', '2', '3']) await upload(service, withId(`${version}.ts`, id), { version });
      const outcomes = [];
      for (const version of ['1', '2', '3', '4', ''])
        outcomes.push(await outcomeOf('commented', tagged(id), { version }));
      expect(outcomes).toEqual(['1.ts', '2.ts', '3.ts', '3.ts', '3.ts']);
    },
  );

  test('by reading a few rows, however many maps the service has', async () => {
    const ids = Array.from({ length: 50 }, () => crypto.randomUUID());
    for (const id of ids) await upload('many', withId(`${id}.ts`, id), BY_ID_ONLY);
    const { used, bindings } = countingBindings();
    expect(await outcomeOf('many', tagged(ids[3]), { version: '', bindings })).toBe(`${ids[3]}.ts`);
    expect(used.queries).toBe(1);
    expect(used.rows).toBeLessThan(40);
  });
});

test('a frame without an ID gets an unversioned map by a hashed name, or by a path that only one fits', async () => {
  const build = (name, bundle) => upload('worker', withId(name, crypto.randomUUID()), { version: '', bundle });
  const outcome = (path, version = '') => outcomeOf('worker', `https://shop.example/site${path}`, { version });
  await build('hashed.ts', '/assets/worker-B7x2kQ9a.js');
  await build('plain.ts', '/js/worker.js');
  expect(await outcome('/worker-B7x2kQ9a.js')).toBe('hashed.ts');
  expect([await outcome('/js/worker.js'), await outcome('/js/worker.js', '7')]).toEqual(['plain.ts', 'plain.ts']);
  expect(await outcome('/other/worker.js')).toBe('worker.js');
  expect(await outcomeOf('stranger', '/assets/worker-B7x2kQ9a.js')).toContain('no source map');
  await build('rebuilt.ts', '/js/worker.js');
  expect(await outcome('/js/worker.js', '7')).toContain('uploaded by debug ID, and this frame has none');
});

test('an unknown debug ID falls back to the version and the path', async () => {
  await upload('fallback', namedMap('path.ts'));
  for (const id of [crypto.randomUUID(), 'undefined']) expect(await outcomeOf('fallback', tagged(id))).toBe('path.ts');
});

test('empty maps that share a debug ID hide no other map', async () => {
  const [shared, real] = [crypto.randomUUID(), crypto.randomUUID()];
  await upload('empty', withId('real.ts', real), BY_ID_ONLY);
  await upload('empty', withId('path.ts', crypto.randomUUID()));
  for (const debugId of [shared, real]) {
    for (const target of [BY_ID_ONLY, { bundle: '/a.js' }, { bundle: '/b.js' }]) {
      await upload('empty', { ...EMPTY, debugId }, target);
    }
  }
  expect(await outcomeOf('empty', tagged(real))).toBe('real.ts');
  expect(await outcomeOf('empty', tagged(shared))).toBe('path.ts');
  expect(await outcomeOf('empty', tagged(shared, '/c.js'))).toContain('has no mapping at this position');
});

test('the suffix is in no stored path and in no miss', async () => {
  const [known, unknown] = [crypto.randomUUID(), crypto.randomUUID()];
  await upload('clean', withId('clean.ts', known), BY_ID_ONLY);
  const frames = [frameAt(11, tagged(known)), frameAt(11, tagged(unknown, '/other.js'))];
  const mapper = mapperWith();
  await mapper.apply([errorDraft('clean', frames, '')]);
  const misses = mapper.takeMisses();
  expect(frames).toMatchObject([
    { abs_path: APP, original: { abs_path: APP } },
    { abs_path: '/other.js', sourcemap: { error: expect.stringContaining(`debug ID ${unknown}`) } },
  ]);
  expect(misses).toMatchObject([{ bundle: '/other.js' }]);
  expect(JSON.stringify([frames, misses])).not.toContain('#debugId');
});

describe('an upload with its original time', () => {
  const imported = (service, name, createdAt, bundle = '/app.js') =>
    upload(service, namedMap(name), { createdAt, bundle });

  test('replaces an older map only, in whatever order they arrive', async () => {
    await Promise.all([2000, 4000, 1000, 3000].map((time) => imported('import', `${time}.ts`, time)));
    expect(await listMaps(env.DB, { service: 'import', limit: 9 })).toMatchObject([{ uploaded_at: 4000 }]);
    expect(await outcomeOf('import')).toBe('4000.ts');
  });

  test('does not take the frames of a newer upload by naming their host', async () => {
    const newer = await upload('newer', namedMap('newer.ts'));
    for (const bundle of ['/app.js', APP]) expect(await imported('newer', 'old.ts', 1000, bundle)).toEqual(newer);
    expect(await mapFrames('newer', [frameAt()])).toMatchObject([{ filename: 'newer.ts' }]);
  });
});
