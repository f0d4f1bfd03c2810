import { expect, test } from 'vitest';
import { forgetCatalogue } from '../../../src/sourcemaps/matching/catalogue.ts';
import { countingBindings, namedMap, upload } from '../../sourcemaps/bindings.ts';
import { explainPath } from '../../sourcemaps/fixtures.ts';
import { times } from '../../support/events.ts';
import { call, consume, post, takeSent, testEnv } from '../../support/in-workerd.ts';
import { exception, request, sdk, span } from '../../support/otlp.ts';
import { envelopesIn, send, takeDocuments } from './export.ts';

const failing = (frames) => {
  const stack = `Error: empty\n${frames.map((frame) => `    at ${frame}\n`).join('')}`;
  return span({ events: [{ name: 'exception', attributes: exception('Error', 'empty', stack) }] });
};
const traces = (service, spans, version = '1') =>
  request('traces', [sdk(service, 'nodejs', { 'service.version': version }), spans]);
const missesIn = (bindings) => envelopesIn(bindings).flatMap(({ header }) => header.misses ?? []);

async function errorOf(service, frames, { version, bindings = testEnv() } = {}) {
  await send(bindings, 'traces', traces(service, [failing(frames)], version));
  const misses = missesIn(bindings).map(({ bundle }) => bundle);
  const { error } = takeDocuments(bindings).find((document) => document.error);
  return { ...error, frames: error.exception[0].stacktrace, misses };
}

test.each([
  ['/app/dist/server.js', '/app/dist/server.js', true],
  ['/server.js', '/srv/releases/20261220/dist/server.js', true],
  ['/dist/server.js', 'file:///var/task/dist/server.js', true],
  ['/dist/server.js', 'C:\\shop\\dist\\server.js', true],
  ['/app/(shop)/[id]/page.js', '/app/.next/server/app/(shop)/[id]/page.js', true],
  ['/dist/index.js', 'index.js', true],
  ['/index.js', '/app/node_modules/router/index.js', false],
  ['/dist/server.js', '/app/old-dist/server.js', false],
  ['https://shop.example/main.js', '/app/main.js', false],
])('whether a map uploaded for %s serves a frame in %s is %s', async (bundle, path, isMapped) => {
  const service = crypto.randomUUID();
  await upload(service, namedMap('src/cart.ts'), { bundle });
  const { frames } = await errorOf(service, [`u (${path}:1:11)`]);
  expect(frames[0].filename === 'src/cart.ts').toBe(isMapped);
  if (isMapped) expect((await call(testEnv(), explainPath(service, '1', path, 1, 11))).body.mapped).toBe(true);
});

test('the longest path wins, and a debug ID needs neither a path nor a service', async () => {
  const debugId = crypto.randomUUID();
  for (const bundle of ['/util/index.js', '/index.js']) await upload('paths', namedMap(bundle), { bundle });
  await upload('', { ...namedMap('by-id.ts'), debugId }, { version: '', bundle: '/main.js' });
  const { frames } = await errorOf('paths', ['/a/util/index.js:1:11', '/a/index.js:1:11', '/a/main.js:1:11']);
  expect(frames.map(({ filename }) => filename)).toEqual(['/util/index.js', '/index.js', '/a/main.js']);
  const byId = await errorOf('stranger', [`/a/b.js#debugId=${debugId}:1:11`]);
  expect(byId.frames).toMatchObject([{ filename: 'by-id.ts', abs_path: '/a/b.js' }]);
});

test('a mapped error has one group in every build, and its unbundled frames are left alone', async () => {
  for (const version of ['1', '2']) await upload('built', namedMap('src/cart.ts'), { version, bundle: '/server.js' });
  const driver = 'query (/app/node_modules/pg/client.js:5:1)';
  const first = await errorOf('built', [
    driver,
    'tick (node:internal/process/task_queues:85:11)',
    'async u (/r1/server.js:1:11)',
  ]);
  const second = await errorOf('built', [driver, 'async Zq (/r2/server.js:1:11)'], { version: '2' });
  const other = await errorOf('built', [driver, 'async u (/r1/server.js:1:41)']);
  expect(first).toMatchObject({ culprit: 'src/cart.ts in total', grouping_key: second.grouping_key, misses: [] });
  expect(other.grouping_key).not.toBe(first.grouping_key);
  expect(first.frames.map(({ library_frame, sourcemap }) => [library_frame, sourcemap])).toEqual([
    [true, undefined],
    [true, undefined],
    [undefined, { updated: true }],
  ]);
});

test('a backend with maps is told of a bundle that lacks one', async () => {
  await upload('partly', namedMap('src/cart.ts'), { bundle: '/server.js' });
  const { frames, misses } = await errorOf('partly', ['/app/server.js:1:11', '/app/src/a.ts:1:1'], { version: '2' });
  expect([frames[0].sourcemap.error, misses]).toEqual([expect.stringContaining('under version 1'), ['/app/server.js']]);
});

test('backends without maps share one query, and are not listed as lacking them', async () => {
  for (const n of times(20, (n) => n)) await upload('other', namedMap('a.ts'), { bundle: `/${n}.js` });
  const { used, bindings } = countingBindings();
  await send(bindings, 'traces', traces('plain', [span()]));
  takeSent(bindings);
  expect(used.queries).toBe(0);
  for (const n of times(5, (n) => n)) {
    const { frames, misses } = await errorOf(`plain-${n}`, [`/app/${n}.js:1:900`], { bindings });
    expect([frames[0].sourcemap, misses]).toEqual([undefined, []]);
  }
  expect(used.queries).toBe(1);
});

test('a resend gives each document the same id, though a map has arrived in between', async () => {
  const bindings = testEnv();
  const sent = traces(
    'resent',
    times(1500, (n) => (n % 2 ? span() : failing(times(10, () => 'u (/app/server.js:1:11)')))),
  );
  const idsOf = async () => {
    await send(bindings, 'traces', sent);
    return takeDocuments(bindings)
      .map(({ _id, error, span }) => [_id, error?.id, span.id].join())
      .sort();
  };
  const before = await idsOf();
  await upload('resent', namedMap('src/cart.ts'), { bundle: '/server.js' });
  expect(await idsOf()).toEqual(before);
});

test('while D1 fails, a minified error is held and mapped later, and others are not held', async () => {
  const map = { version: 3, sources: ['src/cart.ts'], names: [], mappings: 'AAAA' };
  await upload('held', map, { bundle: '/server.js' });
  const down = testEnv({
    DB: {
      prepare: () => {
        throw new Error('D1 is down');
      },
    },
  });
  await send(down, 'traces', traces('held', [failing(['/app/cart.js:7:3']), failing(['/app/server.js:1:900'])]));
  expect(envelopesIn(down).map(({ header }) => header.hold.documents)).toEqual([1]);
  forgetCatalogue();
  const bindings = testEnv();
  await consume(bindings, takeSent(down));
  const { body } = await call(bindings, '/admin/events?service=held&kind=error');
  const files = body.events.map(({ document }) => document.error.exception[0].stacktrace[0].filename);
  expect(files.sort()).toEqual(['/app/cart.js', 'src/cart.ts']);
});

test("an Elastic agent's frame is mapped if it has a column, and otherwise the error is left as it was", async () => {
  const bindings = testEnv();
  const metadata = { service: { name: 'elastic', version: '1', agent: { name: 'nodejs', version: '4.18.0' } } };
  const errorAt = (colno) => ({
    error: {
      id: 'a1',
      exception: {
        type: 'Error',
        stacktrace: [{ abs_path: '/app/server.js', filename: 'server.js', lineno: 1, colno }],
      },
    },
  });
  const stored = async (colno) => {
    await post(bindings, [{ metadata }, errorAt(colno)]);
    return takeDocuments(bindings)[0].error;
  };
  const before = await stored(undefined);
  await upload('elastic', namedMap('src/cart.ts'), { bundle: '/server.js' });
  expect(await stored(undefined)).toEqual(before);
  expect((await stored(11)).culprit).toBe('src/cart.ts in total');
});
