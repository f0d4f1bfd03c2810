// Stacks are in the shapes that @elastic/apm-rum 5.17 gave for Chromium and Firefox, on small bundles.
import { encode } from '@jridgewell/sourcemap-codec';
import { beforeAll, describe, expect, test } from 'vitest';
import { setGroupingKey } from '../../src/pipeline/set-grouping-key.ts';
import { sourceIdentity } from '../../src/sourcemaps/grouping/source-identity.ts';
import { APP, errorDraft, frameAt, mapFrames, mapperWith, namedMap, upload } from './bindings.ts';

/** A comment names each line that can be in a stack, and `»` marks the column. */
const APP_SOURCE = `
class PaymentError extends Error { constructor(m) { »super(m); } } // paymentError
class Declined extends PaymentError { constructor(m) { »super(m); } } // declined
»class SoldOut extends Error {} // soldOut
export function charge() { throw »new Declined('no funds'); } // charge
export function rethrow(error) { »fail(error); } // rethrow
export function check(a) { if (!a.id) throw »new Error('no id'); // noId
  if (!a.sum) throw »new Error('no sum'); } // noSum
export function format(price) { return price.»toFixed(2); } // format
export function label(o) { return o.»user.name + o.items[o.key] + o.sum(); } // label
export function cart() { »format(); } // cart
export function invoice() { »format(); } // invoice
export function walk(tree) { »walk(tree.next); } // walk
export function visit(tree) { »walk(tree); } // visit
export async function load() { await 0; »format(); } // load
function usedOnce(order) { return order.»city; } // usedOnce
export function show(order) { return »usedOnce(order); } // show
export function invariant(ok, why) { if (!ok) throw »new Error(why); } // invariant
export function pay(o) { »invariant(o.card, 'no card'); // noCard
  »invariant(o.address, 'no address'); } // noAddress
export function ship(o) { »check(o.from); // badSender
  »check(o.to); // badReceiver
  »parse(o.label); // badLabel
  »parse(o.note); // badNote
  »format(o.net); // net
  »format(o.gross); } // gross
export function sum(o) { const a = o.item.»price; // itemPrice
  »const b = // giftStatement
    find(o.gift, 1)
    .»price; // giftPrice
  return a + b + o.item.»price; } // itemPriceAgain
export function net(o) { »return o.a.tax + // taxStatement
  o.b.»tax; } // secondTax
on('pay', () => { »cart.pay(); }); // onPay
on('search', () => { »list.search(); }); // onSearch
export function template() { return »new Function('a', code) // compile
  »(data); } // template
${Array.from({ length: 14 }, (_, at) => `export function f${at}() { »next(); } // f${at}`).join('\n')}`;
const LIBRARY_SOURCE = `
export function dispatch(handler) { »handler(); } // dispatch
export function schedule(task) { »task(); } // schedule
export function parse(text) { return text.»trim(); } // parse`;
const TEMPLATE = `<script>let order;</script>
<b onclick={() => order.»pay()} /> // payButton
<b onclick={() => order.»cancel()} /> // cancelButton`;

const SOURCES = [APP_SOURCE, LIBRARY_SOURCE, TEMPLATE];
const MARKS = SOURCES.flatMap((text, source) =>
  text.split('\n').flatMap((code, line) => {
    const name = /\/\/ (\w+)$/.exec(code)?.[1];
    return name ? [{ name, source, line, column: code.indexOf('»') }] : [];
  }),
);
const BUILDS = {
  vite: ['../../src/shop.js', '../../node_modules/.pnpm/lib@1.0.0/node_modules/lib/index.js', '../../src/Box.svelte'],
  webpack: [
    'webpack://shop/./src/shop.js?1f2e',
    'webpack://shop/./node_modules/lib/index.js',
    'webpack://shop/./src/Box.svelte',
  ],
};

beforeAll(async () => {
  for (const [version, sources] of Object.entries(BUILDS)) {
    const shift = version === 'vite' ? 0 : 3;
    const sourcesContent = SOURCES.map((text) => '\n'.repeat(shift) + text.replaceAll('»', ''));
    const mappings = encode(MARKS.map(({ source, line, column }) => [[4, source, line + shift, column]]));
    await upload('shop', { version: 3, sources, sourcesContent, mappings }, { version });
  }
});

/** `mark` or `mark as name`, where the name is the browser's. */
function frameOf(text) {
  const [mark, name = 'n'] = text.split(' as ');
  return { ...frameAt(5, APP, MARKS.findIndex((candidate) => candidate.name === mark) + 1), function: name };
}

async function stored({ frames = [], type = 'TypeError', message = 'boom', version = 'vite' }) {
  const stacktrace = frames.map((frame) => (typeof frame === 'string' ? frameOf(frame) : structuredClone(frame)));
  const draft = errorDraft('shop', stacktrace.length ? stacktrace : undefined, version);
  Object.assign(draft.document.error.exception[0], { type, message });
  await mapperWith().apply([draft]);
  setGroupingKey(draft, { settings: {} });
  return draft.document.error;
}

async function groupCount(errors) {
  const results = await Promise.all(errors.map((error) => stored(Array.isArray(error) ? { frames: error } : error)));
  return new Set(results.map(({ grouping_key }) => grouping_key)).size;
}

const raw = (url, name, line = 1, column = 9) => ({ ...frameAt(column, url, line), function: name });
const inline = (name, line = 5, page = 'cart') => ({
  ...raw(`https://shop.example/${page}`, name, line),
  filename: '(inline script)',
});
const chain = (length) => Array.from({ length }, (_, at) => `f${at}`);
const inBothBuilds = (frames) => Object.keys(BUILDS).map((version) => ({ frames, version }));
const rejected = (reason) => ({
  type: 'Unhandled promise rejection',
  message: `Unhandled promise rejection: ${reason}`,
});
const inLabel = (message) => ({ frames: ['label'], message });
const failedRead = (name) => `Cannot read properties of undefined (reading '${name}')`;
const lazy = (...messages) => messages.map((message) => rejected(`TypeError: ${message}`));
const imports = (...files) =>
  lazy(...files.map((file) => `Failed to fetch dynamically imported module: https://a.test/assets/${file}`));
const ofPrice = (mark, version) => ({ frames: [mark], message: failedRead('price'), version });
const noMapping = raw(APP, 'Gn', 1, 1);

test.each(
  Object.entries({
    'awaiting callers': [
      ['format'],
      ['format', 'cart as async n'],
      ['format', 'cart as async'],
      ['format', 'cart as promise callback*n'],
    ],
    'an awaiting method, which the agent does not mark': [
      ['format', 'load'],
      ['format', 'load', 'cart as save'],
    ],
    "Chromium's ten frames, less the built-in ones": [chain(14), chain(10), chain(6)],
    'an application frame past those ten': [Array(10).fill('parse'), [...Array(12).fill('parse'), 'cart']],
    "a worker's type": [{ frames: ['format'] }, { frames: ['format'], type: 'Uncaught TypeError' }],
    'a type that API version 3 leaves out': [
      { frames: ['format'] },
      ...['Uncaught ', '', 'Unhandled promise rejection: '].map((start) => ({
        frames: ['format'],
        type: '',
        message: `${start}TypeError: x`,
      })),
    ],
    "a browser's words for a failed read": [
      failedRead('name'),
      `Uncaught TypeError: Cannot set properties of null (setting 'name')`,
      `can't access property "name", e.user is undefined`,
      `undefined is not an object (evaluating 'e.user.name')`,
      `null is not an object (evaluating 'e.user.name=t.id')`,
    ].map(inLabel),
    'the variable in a failed call': ['e.sum is not a function', `t.sum is not a function. (In 't.sum()')`].map(
      inLabel,
    ),
    'a property that comes from data': ['ada', 'bob', '17'].map(failedRead).map(inLabel),
    "a session id in a bundle's URL": ['A1', 'B2'].map((id) => [raw(`/x.js;jsessionid=${id}`, 'pay')]),
    'a thrown string': [
      { frames: ['rethrow'], type: '', message: 'Uncaught gone' },
      { frames: ['rethrow'], type: 'uncaught exception', message: 'uncaught exception: gone' },
    ],
    'evaluated code': [
      ['compile as eval', 'template', 'cart'],
      ['compile as inner', 'compile as eval', 'template', 'cart'],
      ['template', 'template', 'cart'],
      [raw(`${APP} line 1 > Function`, 'anonymous'), 'template', 'cart'],
      [{ ...raw(APP, 'inner'), line: { number: 1 } }, 'template', 'cart'],
    ],
    "the constructors of the error's class": [
      ['charge'],
      ['paymentError', 'declined', 'charge'],
      [noMapping, 'charge'],
    ],
    'constructors above a source that does not show their call': [
      ['rethrow'],
      ['paymentError', 'declined', 'rethrow'],
      ['soldOut', 'rethrow'],
    ],
    'constructors without a map': [
      [raw('/x.js', 'pay')],
      [raw('/x.js', 'BaseError'), raw('/x.js', 'PaymentError'), raw('/x.js', 'pay')],
    ],
    'a minified class': ['Declined', 'Zn', 'd', '_Declined', 'Declined$1', 'errors_Declined'].map((type) => ({
      frames: ['charge'],
      type,
    })),
    'a minified class that the source does not show': ['Zn', 'd'].map((type) => ({ frames: ['rethrow'], type })),
    'blob URLs': ['1f2e', '77aa'].map((id) => [raw(`blob:https://shop.example/${id}`, '<anonymous>')]),
    'builds and bundlers': inBothBuilds(['parse', 'format', 'cart']),
    'builds, in an anonymous function': inBothBuilds(['onPay']),
    'builds, in a template': inBothBuilds(['payButton', 'dispatch']),
    'a caller that a minifier folded the function into': [
      ['usedOnce', 'show', 'cart'],
      ['usedOnce', 'cart'],
    ],
    'the library code that calls it': [
      ['cart', 'dispatch', 'schedule'],
      ['cart', 'schedule', 'f1'],
    ],
    'bundles without a map around it': ['a1', 'b2'].map((id) => [
      raw(`/x.${id}.js`, id),
      'cart',
      raw(`/y.${id}.js`, id),
    ]),
    'the depth of a recursion': [
      ['format', ...Array(3).fill('walk'), 'visit'],
      ['format', ...Array(20).fill('walk')],
    ],
    'where a full stack ends': [
      {
        frames: ['format', 'walk', 'visit', 'walk', 'visit'],
        type: 'RangeError',
        message: 'Maximum call stack size exceeded',
      },
      { frames: ['visit', 'walk', 'visit', 'walk'], type: 'InternalError', message: 'too much recursion' },
    ],
    'the page of an inline handler': [
      [inline('onPay'), 'dispatch'],
      [inline('HTMLElement.onPay', 9, 'item/7'), 'dispatch'],
    ],
    'builds, at one of two assertions': inBothBuilds(['invariant', 'noCard']),
    'which of two calls reaches a bug in a function': [
      ['format', 'net'],
      ['format', 'gross'],
    ],
    'the line that reads a property of one object': [ofPrice('itemPrice'), ofPrice('itemPriceAgain', 'webpack')],
    'where a browser places a failed read': [
      ofPrice('giftPrice'),
      { frames: ['giftStatement'], message: `can't access property "price", f(...) is undefined` },
    ],
    'which read of a statement Firefox means': [
      { frames: ['secondTax'], message: failedRead('tax') },
      { frames: ['taxStatement'], message: `can't access property "tax", e.b is undefined` },
    ],
    "a lazy chunk's hash, and the browser": [
      ...imports('report-uarHCjVp.js', 'report-a-3f_hxq.js?t=1', 'report-abcdefgh.js'),
      ...lazy('error loading dynamically imported module: https://a.test/assets/report-BU9isjod.js'),
    ],
    'a chunk that has only a hash for a name': imports('B7x2kQ9a.js', 'uarHCjVp.js', '0cz1d0mv5g_q7.js'),
    "a webpack chunk's id and hash": [12, 847].map((id) => ({
      type: 'ChunkLoadError',
      message: `Loading chunk ${id} failed.\n(error: https://a.test/js/${id}.${id}f2a9c1b.chunk.js)`,
      frames: [raw(`/js/runtime.${id}.js`, 'j')],
    })),
    "a hash in a loader's own message": lazy('cannot run /a/map-B7x2kQ9a.js', 'cannot run /a/map-Zz81_aQQ.js'),
    "the place of a bundler's helper that has no mapping": [noMapping, raw(APP, 'Qt', 2, 1)].map((frame) => [frame]),
    "an id in a rejection's text": [rejected('order 1234567 failed'), rejected(`order ${crypto.randomUUID()} failed`)],
  }),
)('one bug has one group, whatever %s', async (_, errors) => {
  expect(await groupCount(errors)).toBe(1);
});

test.each(
  Object.entries({
    'their types': ['TypeError', 'RangeError'].map((type) => ({ frames: ['format'], type })),
    'the callers of a shared function': [
      ['format', 'cart'],
      ['format', 'invoice'],
    ],
    'a fifth frame': [chain(5), [...chain(4), 'cart']],
    'the callers of a deep library': ['cart', 'invoice'].map((caller) => [
      'parse',
      ...Array(6).fill('dispatch'),
      caller,
    ]),
    'the library functions that failed': [['parse', 'cart'], ['dispatch', 'cart'], ['cart']],
    'the properties that failed in one function': [
      ...['user', 'name', 'items'].map(failedRead),
      'e.sum is not a function',
      'e is not iterable',
    ].map(inLabel),
    'two throws of one function': [['noId'], ['noSum']],
    'two assertions of one function': [
      ['invariant', 'noCard'],
      ['invariant', 'noAddress'],
    ],
    'two calls of a function that throws': [
      ['noId', 'badSender'],
      ['noId', 'badReceiver'],
    ],
    'two calls of a library': [
      ['parse', 'badLabel'],
      ['parse', 'badNote'],
    ],
    'the objects that lack one property': [ofPrice('itemPrice'), ofPrice('giftPrice')],
    'the names of lazy chunks': imports('report-uarHCjVp.js', 'settings-uarHCjVp.js', 'report-uarHCjVp.css'),
    'two anonymous callbacks': [
      ['onPay', 'dispatch'],
      ['onSearch', 'dispatch'],
    ],
    'two handlers in a template': [
      ['payButton', 'dispatch'],
      ['cancelButton', 'dispatch'],
    ],
    'inline handlers under a library': [
      inline('onPay'),
      inline('onSearch'),
      inline('onclick', 7),
      inline('onclick', 8),
    ].map((frame) => [frame, 'dispatch']),
    'inline handlers under mapped code': [
      [inline('onPay'), 'cart'],
      [inline('onSearch'), 'cart'],
    ],
    'functions of a bundle without a map, under a library': ['a', 'b'].map((name) => [raw('/x.js', name), 'dispatch']),
    'the text of a rejection': ['timed out', 'offline', 'HTTP 404', 'HTTP 500'].map(rejected),
  }),
)('bugs are told apart by %s', async (_, errors) => {
  expect(await groupCount(errors)).toBe(errors.length);
});

test.each([
  [['paymentError', 'declined', 'charge'], '../../src/shop.js in charge'],
  [['soldOut', 'rethrow'], '../../src/shop.js in rethrow'],
  [[inline('onPay'), 'dispatch'], '(inline script) in onPay'],
])('the culprit of %j is %s', async (frames, culprit) => {
  expect((await stored({ frames })).culprit).toBe(culprit);
});

test.each([
  ['../k8-fastbuild-ST-fdfa778d11ba/bin/packages/core/primitives/signals/src/errors.ts', true],
  ['../darwin_arm64-fastbuild-ST-46c76129e412/bin/src/material/table/table.ts', true],
  ['../../packages/core/primitives/signals/src/graph.ts', true],
  ['../../packages/core/src/cart.ts', undefined],
])("whether %s is Angular's own code is %s", async (source, isLibrary) => {
  await upload(source, namedMap(source));
  expect((await mapFrames(source, [frameAt()]))[0].library_frame).toBe(isLibrary);
});

describe("a source's identity", () => {
  test.each([
    'webpack://@team/shop/./src/(shop)/[id]/page.tsx',
    'webpack:///./src/(shop)/[id]/page.tsx?a81c',
    'webpack-internal:///(app-pages-browser)/./src/(shop)/[id]/page.tsx',
    'turbopack:///[project]/src/(shop)/[id]/page.tsx',
    'turbopack:///%5Bproject%5D/src/(shop)/%5Bid%5D/page.tsx [app-client] (ecmascript)',
    '..\\..\\src\\(shop)\\[id]\\page.tsx',
    'file:///home/ci/build-17/src/(shop)/[id]/page.tsx',
    'C:\\builds\\9\\src\\(shop)\\[id]\\page.tsx',
  ])('is the same for %s', (filename) => expect(sourceIdentity(filename)).toBe('src/(shop)/[id]/page.tsx'));

  test.each([
    ['webpack://_N_E/../../../src/client/index.tsx', 'node_modules/next/src/client/index.tsx'],
    ['../.yarn/cache/lib-npm-1.0.0-77aa.zip/node_modules/lib/a.js', 'node_modules/lib/a.js'],
    ['../k8-fastbuild-ST-fdfa778d11ba/bin/packages/core/src/a.ts', 'node_modules/@angular/packages/core/src/a.ts'],
    ['../../packages/cart/src/index.ts', 'packages/cart/src/index.ts'],
  ])('of %s is %s', (filename, identity) => expect(sourceIdentity(filename)).toBe(identity));
});
