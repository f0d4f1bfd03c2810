// What lookups cost, when they notice a change, and what they do when D1 or R2 fails.
import { env } from 'cloudflare:workers';
import { encode } from '@jridgewell/sourcemap-codec';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { MAX_COLD_BUNDLES } from '../../src/sourcemaps/frames/frame-finder.ts';
import { MAX_COLD_POSITIONS, MAX_PARSED_CHARACTERS } from '../../src/sourcemaps/lookup/origins.ts';
import {
  CATALOGUE_QUERY_WINDOW_MS,
  MAPPING_DEADLINE_MS,
  MAX_CATALOGUE_QUERIES,
} from '../../src/sourcemaps/matching/catalogue.ts';
import { MAX_RELEASE_BUNDLES } from '../../src/sourcemaps/matching/catalogue-query.ts';
import { TEXT_PAGE_CHARACTERS } from '../../src/sourcemaps/upload/paging/text-pager.ts';
import { invoke, testEnv } from '../support/in-workerd.ts';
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
import { cartMap } from './fixtures.ts';

let clock = Date.now();
function pass(milliseconds) {
  clock = Math.max(clock, Date.now()) + milliseconds;
  vi.setSystemTime(clock);
}
afterEach(() => vi.useRealTimers());

/** Copies a row under further paths, as another isolate's uploads would: unseen by this one's caches. */
const uploadElsewhere = (row, service, count) =>
  env.DB.batch([
    env.DB.prepare(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?3)
      INSERT INTO sourcemaps (id, service, version, bundle, host, path, query, file, size, sha256, content, format, uploaded_at)
      SELECT ?2 || i, ?2, '1', '', '', '/' || i || '.js', '', i || '.js', size, sha256, content, format, uploaded_at
      FROM n, sourcemaps WHERE id = ?1`).bind(row.id, service, count),
    env.DB.prepare('UPDATE sourcemap_revision SET revision = revision + 1'),
  ]);

describe('cost', () => {
  test('a request makes one query for all its chunks and services, and a warm one does no I/O', async () => {
    for (const service of ['one', 'two']) await upload(service, namedMap(`${service}.ts`));
    await upload('one', namedMap('late.ts'), { bundle: '/late.js' });
    const request = async () => {
      const { used, bindings } = countingBindings();
      const mapper = mapperWith({}, bindings);
      const frames = [frameAt(), frameAt(), frameAt(11, '/late.js')];
      await mapper.apply([errorDraft('one', [frames[0], frameAt(1, '/none.js')]), errorDraft('two', [frames[1]])]);
      await mapper.apply([errorDraft('one', [frames[2]])]);
      expect(frames.map((frame) => frame.filename)).toEqual(['one.ts', 'two.ts', 'late.ts']);
      return used;
    };
    expect((await request()).queries).toBe(1);
    expect(await request()).toMatchObject({ queries: 0, reads: 0 });
  });

  test('a cold lookup in a 40 MB map reads under 500 KB', async () => {
    const noise = Buffer.from(crypto.getRandomValues(new Uint8Array(30_000))).toString('hex');
    const text = noise.replace(/.{60}/g, '// $&\n').repeat(140);
    const mappings = `AAAA${',CACA,CAAC,CADD,CAAA'.repeat(650_000)}`;
    const { size } = await upload('large', cartMap({ sourcesContent: [text, text, text], mappings }));
    const { used, bindings } = countingBindings();
    const [frame] = await mapFrames('large', [frameAt(2_000_002)], { bindings });
    expect(size).toBeGreaterThan(39e6);
    expect(frame.line).toEqual({ number: 2, column: 1, context: `// ${noise.slice(60, 120)}` });
    expect(used.bytes).toBeLessThan(500_000);
  });

  test('30 requests at once read a map of 40 sources in two calls between them', async () => {
    const indexes = Array.from({ length: 40 }, (_, at) => at);
    const sources = indexes.map((at) => `${at}.js`);
    const sourcesContent = indexes.map((at) => `function f${at}() { fail(); }`);
    await upload(
      'crowd',
      cartMap({ sources, sourcesContent, mappings: encode(indexes.map((at) => [[0, at, 0, 18]])) }),
    );
    const { used, bindings } = countingBindings({ latencyMs: 20 });
    const request = () =>
      mapFrames(
        'crowd',
        indexes.map((at) => frameAt(1, APP, at + 1)),
        { bindings },
      );
    for (const frames of await Promise.all(Array.from({ length: 30 }, request))) {
      expect(frames.map((frame) => frame.function)).toEqual(indexes.map((at) => `f${at}`));
    }
    expect(used.reads).toBe(2);
  });

  test('a request reads many maps six at a time, and may query again for a later round of its events', async () => {
    const urls = Array.from({ length: 14 }, (_, at) => `/${at}.js`);
    for (const bundle of urls) await upload('wide', namedMap(bundle), { bundle });
    await upload('later', namedMap('later.ts'));
    const frames = [...urls, APP].map((url) => frameAt(11, url));
    const mapper = mapperWith({}, testEnv({ latencyMs: 5 }));
    await invoke(() => mapper.apply([errorDraft('wide', frames.slice(0, -1))]));
    await invoke(() => mapper.apply([errorDraft('later', frames.slice(-1))]));
    expect(frames.map((frame) => frame.filename)).toEqual([...urls, 'later.ts']);
  });

  test('a version of thousands of chunks is read once, and then confirmed by a few rows', async () => {
    await uploadElsewhere(await upload('seed', namedMap('chunk.ts')), 'chunks', MAX_RELEASE_BUNDLES + 50);
    for (const url of ['/4000.js', '/1.js']) expect(await outcomeOf('chunks', url)).toBe('chunk.ts');
    pass(30_000);
    const { used, bindings } = countingBindings();
    expect(await outcomeOf('chunks', '/3000.js', { bindings })).toBe('chunk.ts');
    expect(used.queries).toBe(1);
    expect(used.rows).toBeLessThan(50);
  });

  test('new positions past the budget of a request stay raw, with the reason', async () => {
    await upload('positions', namedMap('wide.ts'));
    const columns = Array.from({ length: MAX_COLD_POSITIONS + 1 }, (_, at) => frameAt(11 + at));
    const frames = await mapFrames('positions', columns);
    expect(frames.filter((frame) => frame.sourcemap.updated)).toHaveLength(MAX_COLD_POSITIONS);
    expect(frames.at(-1).original).toBeUndefined();
  });

  test('new bundles past the budget of a request stay raw, with the reason', async () => {
    const sent = Array.from({ length: MAX_COLD_BUNDLES + 1 }, (_, at) => frameAt(1, `/${at}.js`));
    const reasons = (await mapFrames('bundles', sent)).map((frame) => frame.sourcemap.error);
    expect(reasons.slice(-2)).toEqual([
      expect.stringContaining('no source map'),
      expect.stringContaining('new bundles'),
    ]);
  });

  test('sources past the parsing budget are named by the next request', async () => {
    const count = MAX_PARSED_CHARACTERS / TEXT_PAGE_CHARACTERS + 2;
    const text = `function named() { fail(); }\n${' '.repeat(TEXT_PAGE_CHARACTERS - 100)}`;
    const indexes = Array.from({ length: count }, (_, at) => at);
    const mappings = encode([indexes.map((at) => [at, at, 0, 20])]);
    await upload(
      'parsing',
      cartMap({ sources: indexes.map((at) => `${at}.js`), sourcesContent: indexes.map(() => text), mappings }),
    );
    const named = async () =>
      (
        await mapFrames(
          'parsing',
          indexes.map((at) => frameAt(at + 1)),
        )
      ).filter((frame) => frame.function === 'named');
    expect(await named()).toHaveLength(count - 2);
    expect(await named()).toHaveLength(count);
  });

  test('invented versions get a bounded number of queries', async () => {
    pass(CATALOGUE_QUERY_WINDOW_MS);
    const { used, bindings } = countingBindings();
    let outcome;
    for (let at = 0; at <= MAX_CATALOGUE_QUERIES; at++)
      outcome = await outcomeOf('flood', APP, { version: `v${at}`, bindings });
    expect(used.queries).toBe(MAX_CATALOGUE_QUERIES);
    expect(outcome).toContain('too many different versions');
    pass(CATALOGUE_QUERY_WINDOW_MS);
    expect(await outcomeOf('flood')).toContain('no source map');
  });
});

describe('after a cached miss', () => {
  test('an upload to this isolate is in force at once', async () => {
    expect(await outcomeOf('here')).toContain('no source map');
    await upload('here', namedMap('here.ts'));
    expect(await outcomeOf('here')).toBe('here.ts');
  });

  test('an upload to another isolate is in force within 30 s', async () => {
    const row = await upload('seed', namedMap('there.ts'));
    pass(0);
    expect(await outcomeOf('there', '/1.js')).toContain('no source map');
    await uploadElsewhere(row, 'there', 1);
    expect(await outcomeOf('there', '/1.js')).toContain('no source map');
    pass(30_000 - MAPPING_DEADLINE_MS);
    expect(await outcomeOf('there', '/1.js')).toBe('there.ts');
  });

  test('an answer from before an upload is not remembered', async () => {
    const bindings = testEnv();
    const { prepare } = bindings.DB;
    const thenUpload = (statement) => statement.all().finally(() => upload('overtaken', namedMap('new.ts')));
    bindings.DB.prepare = (sql) => ({ bind: (...values) => ({ all: () => thenUpload(prepare(sql).bind(...values)) }) });
    expect(await outcomeOf('overtaken', APP, { bindings })).toContain('no source map');
    expect(await outcomeOf('overtaken')).toBe('new.ts');
  });
});

describe('failures', () => {
  test.each([
    [
      { DB: 'before' },
      'could not look for a source map for service down, version 1, path /app.js: D1 failed (D1_ERROR: Network connection lost.)',
    ],
    [
      { 'BUCKET.get': 'before' },
      'could not read the source map for service down, version 1, path /app.js: We encountered an internal error. Please try again. (10001)',
    ],
  ])('leave the frame raw with a reason, and are not remembered (%#)', async (faults, error) => {
    await upload('down', namedMap('down.ts'));
    const frames = await mapFrames('down', [frameAt()], { bindings: testEnv({ faults }) });
    expect(frames).toEqual([{ ...frameAt(), sourcemap: { error } }]);
    expect(await outcomeOf('down')).toBe('down.ts');
  });

  test('a map whose objects are gone says so', async () => {
    const { content } = await upload('gone', namedMap('gone.ts'));
    await env.BUCKET.delete(`sourcemaps/${content}/0`);
    expect(await outcomeOf('gone')).toContain('its pages are missing from R2');
  });

  test('a read that another request began and never finished is taken over', async () => {
    await upload('abandoned', namedMap('abandoned.ts'));
    const { promise: hasBegun, resolve } = Promise.withResolvers();
    void outcomeOf('abandoned', APP, { bindings: testEnv({ faults: { 'BUCKET.get': () => resolve() ?? 'hang' } }) });
    await hasBegun;
    expect(await outcomeOf('abandoned')).toBe('abandoned.ts');
  });

  test('a known map stays in use while D1 is down', async () => {
    await upload('stale', namedMap('stale.ts'));
    await outcomeOf('stale');
    pass(600_000);
    expect(await outcomeOf('stale', APP, { bindings: testEnv({ faults: { DB: 'before' } }) })).toBe('stale.ts');
  });

  test('a read that hangs is given up', async () => {
    await upload('hung', namedMap('hung.ts'));
    vi.useRealTimers();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const hang = () => queueMicrotask(() => vi.advanceTimersByTime(MAPPING_DEADLINE_MS)) ?? 'hang';
    expect(await outcomeOf('hung', APP, { bindings: testEnv({ faults: { 'BUCKET.get': hang } }) })).toContain(
      'took longer than 5 s',
    );
  });
});
