import { encode } from '@jridgewell/sourcemap-codec';
import { describe, expect, test } from 'vitest';
import { MAX_ADDED_BYTES_PER_EVENT, MAX_ADDED_BYTES_PER_REQUEST } from '../../src/sourcemaps/frames/frame-mapper.ts';
import { MAX_REPORTED_MISSES } from '../../src/sourcemaps/frames/misses.ts';
import { error, RUM, rumMetadata, times } from '../support/events.ts';
import { post, testEnv } from '../support/in-workerd.ts';
import { APP, errorDraft, frameAt, mapFrames, mapperWith, namedMap, upload } from './bindings.ts';
import { CART, cartMap } from './fixtures.ts';

const LINES = CART.split('\n');
const field = (frames, name) => frames.map((frame) => frame[name]);

describe('a mapped frame', () => {
  test('has its origin, its context and what the browser sent', async () => {
    await upload('whole', cartMap());
    const url = 'https://shop.example/x/..//app.js?v=1#top';
    const [frame] = await mapFrames('whole', [{ ...frameAt(11, url), filename: 'app.js', library_frame: true }]);
    expect(frame).toEqual({
      abs_path: 'https://shop.example/app.js?v=1#top',
      filename: 'src/cart.ts',
      classname: 'Cart',
      function: 'total',
      line: { number: 3, column: 30, context: LINES[2] },
      context: { pre: LINES.slice(0, 2), post: LINES.slice(3, 7) },
      exclude_from_grouping: false,
      sourcemap: { updated: true },
      original: { abs_path: url, filename: 'app.js', function: 'n', lineno: 1, colno: 11, library_frame: true },
    });
  });

  test('is found by a column that counts from 1, on its own line only', async () => {
    await upload('columns', cartMap());
    const frames = await mapFrames('columns', [frameAt(10), frameAt(11), frameAt(12), frameAt(99, APP, 2)]);
    expect(frames.map((frame) => frame.sourcemap.updated && frame.line.number)).toEqual([undefined, 3, 4, undefined]);
    expect(frames[3]).toEqual({
      ...frameAt(99, APP, 2),
      exclude_from_grouping: true,
      sourcemap: { error: expect.stringContaining('version 1, path /app.js has no mapping at this position') },
    });
  });

  test('is named after its call site when the source is missing or does not parse', async () => {
    await upload('no-text', cartMap({ sourcesContent: undefined }));
    const frames = await mapFrames('no-text', [frameAt(11), frameAt(41), frameAt(1, '/other.js'), frameAt(41)]);
    expect(field(frames, 'function')).toEqual(['total', 'n', 'n', 'n']);
    expect(frames[0].context).toBeUndefined();

    const mappings = encode([
      [
        [10, 0, 2, 29],
        [40, 0, 6, 45],
      ],
    ]);
    await upload('no-names', cartMap({ sources: ['cart.coffee'], names: [], mappings }));
    expect(field(await mapFrames('no-names', [frameAt(11), frameAt(41)]), 'function')).toEqual(['total', 'n']);
  });

  test.each([
    ['a stand-in such as call', 'delegated.call(target)', 10, 'src/a.js', 'n', 'n'],
    ['the name of a variable in a library', 'onUpdate()', 0, 'node_modules/x/a.js', 'n', 'n'],
    ['another name, if the browser knew the real one', 'onUpdate()', 0, 'src/a.js', 'addToCart', 'addToCart'],
    ['a variable, if it is anonymous', 'onUpdate()', 0, 'src/a.js', '<anonymous>', '<anonymous>'],
  ])('in a template is not named after %s', async (service, call, column, caller, sent, expected) => {
    const sourcesContent = ['<script>let a;</script>\n<b onclick={() => a.pop()} />', call];
    const mappings = encode([
      [
        [0, 0, 1, 20],
        [9, 1, 0, column],
      ],
    ]);
    await upload(service, cartMap({ sources: ['Box.svelte', caller], sourcesContent, mappings }));
    const [frame] = await mapFrames(service, [{ ...frameAt(1), function: sent }, frameAt(10)]);
    expect(frame.function).toBe(expected);
  });

  test('keeps the name of the bundle when its source is null', async () => {
    await upload('null', cartMap({ sources: [null] }));
    expect(await mapFrames('null', [frameAt()])).toMatchObject([{ filename: 'app.js', line: { number: 3 } }]);
  });

  test('shows the part of a long line that is around the column', async () => {
    const line = `${'a;'.repeat(5000)}fail();${'b;'.repeat(5000)}`;
    await upload('long', cartMap({ sourcesContent: [`${line}\r\n${line}`], mappings: encode([[[0, 0, 1, 10_000]]]) }));
    const [frame] = await mapFrames('long', [frameAt()]);
    expect(frame.line.context).toBe(`...${line.slice(9800, 10_200)}...`);
    expect(frame.context).toEqual({ pre: [`${line.slice(0, 400)}...`] });
  });
});

describe('library frames and the culprit', () => {
  const sources = ['node_modules/x/index.js', 'vendor/y.js', 'webpack:///./~/z.js', 'src/cart.ts'];
  const map = (changes) =>
    cartMap({ sources, sourcesContent: [], mappings: encode([sources.map((_, at) => [at, at, 0, 0])]), ...changes });
  const framesIn = (url) => [1, 2, 3, 4].map((column) => frameAt(column, url));

  test.each(['ignoreList', 'x_google_ignoreList'])('go by the source and by %s, not by the bundle', async (list) => {
    await upload(list, map({ [list]: [1] }), { bundle: '/vendors~main.js' });
    const draft = errorDraft(list, framesIn('https://shop.example/vendors~main.js'));
    await mapperWith().apply([draft]);
    expect(field(draft.document.error.exception[0].stacktrace, 'library_frame')).toEqual([true, true, true, undefined]);
    expect(draft.document.error.culprit).toBe('src/cart.ts in n');
  });

  test.each([
    ['webpack://_N_E/../../../src/client/components/app-router.tsx', true],
    ['webpack://_N_E/webpack/runtime/ensure chunk', true],
    ['webpack://shop/webpack/bootstrap', true],
    ['turbopack:///[turbopack]/browser/runtime/base/runtime-base.ts', true],
    ['../../\0vite/preload-helper.js', true],
    ['../../.svelte-kit/generated/root.svelte', true],
    ['webpack://_N_E/./src/client/cart.tsx', undefined],
    ['webpack://_N_E/../../packages/ui/src/button.tsx', undefined],
    ['turbopack:///[project]/src/app/page.tsx', undefined],
  ])("know a framework's own code: %j", async (source, isLibrary) => {
    await upload('framework', namedMap(source));
    expect((await mapFrames('framework', [frameAt()]))[0].library_frame).toBe(isLibrary);
  });

  test('follow the patterns in the settings', async () => {
    await upload('patterns', map());
    const settings = { RUM_LIBRARY_PATTERN: '^vendor/', RUM_EXCLUDE_FROM_GROUPING: '^webpack:' };
    const frames = await mapFrames('patterns', framesIn(APP), { settings });
    expect(field(frames, 'library_frame')).toEqual([undefined, true, undefined, undefined]);
    expect(field(frames, 'exclude_from_grouping')).toEqual([false, false, true, false]);
  });

  test('are marked without a map or a version too', async () => {
    const urls = ['/node_modules/x.js', '/vendors~main.js'];
    const frames = [...urls.map((url) => frameAt(1, url)), { filename: '/webpack/boot', library_frame: true }];
    const draft = errorDraft('unversioned', frames, '');
    const mapper = mapperWith();
    await mapper.apply([draft]);
    expect(frames).toEqual([
      { ...frameAt(1, urls[0]), library_frame: true },
      frameAt(1, urls[1]),
      { filename: '/webpack/boot', exclude_from_grouping: true, original: { library_frame: true } },
    ]);
    expect(draft.document.error.culprit).toBe('as sent');
    expect(mapper.takeMisses()[0].reason).toContain('the event has no service.version');
  });

  test('spans, causes and logs are mapped, and the log names the culprit', async () => {
    await upload('kinds', cartMap());
    const [inSpan, inCause, inLog] = [frameAt(), frameAt(), frameAt(41)];
    const { document } = errorDraft('kinds', [frameAt()]);
    document.error.exception.push({ stacktrace: [inCause] });
    document.error.log = { stacktrace: [inLog] };
    const span = { service: document.service, span: { stacktrace: [inSpan] } };
    await mapperWith().apply([{ document }, { document: span }, { document: {} }]);
    expect(field([inSpan, inCause, inLog], 'function')).toEqual(['total', 'total', 'checkout']);
    expect(document.error.culprit).toBe('src/cart.ts in checkout');
  });
});

test('misses are counted by bundle, without secrets, and handed over once', async () => {
  const urls = ['https://me:secret@shop.example/a.js?token=secret', 'https://shop.example/a.js#secret'];
  const others = Array.from({ length: 30 }, (_, at) => `/${at}.js`);
  const frames = [...urls, ...others].map((url) => frameAt(1, url));
  const mapper = mapperWith();
  await mapper.apply([errorDraft('missed', frames)]);
  const misses = mapper.takeMisses();
  expect(misses).toHaveLength(MAX_REPORTED_MISSES);
  expect(misses[0]).toMatchObject({ service: 'missed', version: '1', bundle: 'https://shop.example/a.js', count: 2 });
  expect(JSON.stringify([misses, field(frames, 'sourcemap')])).not.toContain('secret');
  expect(mapper.takeMisses()).toEqual([]);
});

test('an event of thousands of frames is mapped whole, with context for the first ones only', async () => {
  await upload('deep', namedMap('deep.ts'));
  const frames = await mapFrames(
    'deep',
    Array.from({ length: 3000 }, () => frameAt()),
  );
  expect(new Set(field(frames, 'filename'))).toEqual(new Set(['deep.ts']));
  expect(frames[0].context).toBeDefined();
  expect(frames.filter((frame) => frame.context).length * CART.length).toBeLessThan(MAX_ADDED_BYTES_PER_EVENT);
});

test('the context added to a request is bounded in bytes, and frames past the bound are still mapped', async () => {
  await upload('wide-text', cartMap({ sourcesContent: [`// ${'語'.repeat(390)}\n`.repeat(12)] }));
  const drafts = Array.from({ length: 300 }, () => errorDraft('wide-text', [frameAt(), frameAt(41)]));
  await mapperWith().apply(drafts);
  const frames = drafts.flatMap(({ document }) => document.error.exception[0].stacktrace);
  const bytes = Buffer.byteLength(JSON.stringify(frames.flatMap(({ context }) => context ?? [])));
  expect(frames.every(({ sourcemap }) => sourcemap.updated)).toBe(true);
  expect(bytes).toBeGreaterThan(MAX_ADDED_BYTES_PER_REQUEST / 2);
  expect(bytes).toBeLessThan(MAX_ADDED_BYTES_PER_REQUEST);
});

test('context never takes a page of 300 errors past the limits of an anonymous request', async () => {
  const noise = () => `// ${Buffer.from(crypto.getRandomValues(new Uint8Array(150))).toString('hex')}`;
  const mappings = encode(times(900, (at) => [[0, 0, 11 * at + 5, 0]]));
  await upload('noisy', cartMap({ sources: ['noise.txt'], sourcesContent: [times(9900, noise).join('\n')], mappings }));
  const errors = times(300, (at) => {
    const stacktrace = times(3, (depth) => ({
      abs_path: APP,
      filename: 'app.js',
      lineno: 3 * at + depth + 1,
      colno: 1,
    }));
    return error({ id: `error-${at}`, exception: { message: 'boom', stacktrace } });
  });
  const bindings = testEnv();
  const reply = await post(bindings, [rumMetadata({ name: 'noisy', version: '1' }), ...errors], RUM);
  expect(reply).toMatchObject({ status: 202, body: { accepted: 300 } });
  expect(bindings.sent.length).toBeGreaterThan(4);
});
