// Which errors lack a map that could still come, and which bundles are listed as misses.
import { env } from 'cloudflare:workers';
import { expect, test } from 'vitest';
import { APP, errorDraft, frameAt, mapperWith, namedMap, upload } from './bindings.ts';

const AWAITED = ['absent', 'failed'];
const RETRY = { isRetry: true };

test.each([
  { abs_path: 'blob:https://shop.example/2ff17485' },
  { abs_path: 'data:text/javascript,fail()' },
  { abs_path: `${APP} line 1 > Function` },
  { abs_path: `${APP} line 1 > injectedScript` },
  { abs_path: 'webkit-masked-url://hidden/' },
  { abs_path: 'chrome-extension://abc/content.js' },
  { abs_path: 'moz-extension://abc/content.js' },
  { abs_path: 'https://shop.example/cart', filename: '(inline script)' },
  { abs_path: 'https://shop.example/?from=a.js' },
  { abs_path: 'https://shop.example/page?id=1' },
])('no map is awaited or missed for $abs_path', async (fields) => {
  const draft = errorDraft('unservable', [{ ...frameAt(), ...fields }]);
  draft.document.url = { full: 'https://shop.example/page?id=2' };
  const mapper = mapperWith();
  expect((await mapper.apply([draft], AWAITED)).size).toBe(0);
  expect(mapper.takeMisses()).toEqual([]);
});

test('errors wait for their missing maps, and nothing else waits', async () => {
  await upload('keys', namedMap('keys.ts'));
  const errorIn = (urls, version = '1') =>
    errorDraft(
      'keys',
      urls.map((url) => frameAt(11, url)),
      version,
    );
  const waiting = [
    errorIn([APP, '/a.js', '/b.js']),
    errorIn(['/b.js?v=2', '/a.js', '/a.js']),
    errorIn(['/a.js']),
    errorIn([`/a.js#debugId=${crypto.randomUUID()}`], ''),
  ];
  const span = { document: { service: { name: 'keys', version: '1' }, span: { stacktrace: [frameAt(1, '/a.js')] } } };
  const others = [errorIn([APP]), errorIn(['/a.js'], ''), errorDraft('keys', [frameAt(1)]), span];
  expect([...(await mapperWith().apply([...waiting, ...others], AWAITED))]).toEqual(waiting);
});

test('a waiting error can be left as it came, and a retry sees an upload to another isolate at once', async () => {
  const debugId = crypto.randomUUID();
  await upload('elsewhere', { ...namedMap('late.ts'), debugId });
  const draft = errorDraft('late', [frameAt(11, `/other.js#debugId=${debugId}`), frameAt()]);
  const sent = structuredClone(draft);
  const waits = async (options) => (await mapperWith({}, env, options).apply([draft], AWAITED)).has(draft);
  expect(await waits({})).toBe(true);
  await env.DB.exec(
    "UPDATE sourcemaps SET service = 'late' WHERE service = 'elsewhere'; UPDATE sourcemap_revision SET revision = revision + 1",
  );
  expect(await waits({})).toBe(true);
  expect(draft).toEqual(sent);
  expect(await waits(RETRY)).toBe(false);
  expect(draft.document.error.exception[0].stacktrace).toMatchObject([
    { filename: 'late.ts' },
    { filename: 'late.ts' },
  ]);
});
