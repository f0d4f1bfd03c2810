import { afterEach, expect, test, vi } from 'vitest';
import { addDebugIds, stackWithDebugIds } from '../../../src/tools/plugin/rum-filter.ts';

const inChromium = (url) => `Error\n    at ${url}:1:42\n    at https://a.test/loader.js:1:9`;
const inFirefox = (url) => `@${url}:1:42\n@https://a.test/loader.js:1:9\n`;
const inSafari = (url) => `global code@${url}:1:42`;

function filtered(...frames) {
  const stacktrace = frames.map((frame) => (typeof frame === 'string' ? { abs_path: frame } : frame));
  addDebugIds(addDebugIds({ transactions: [], errors: [{ exception: { stacktrace } }, {}, undefined] }));
  return stacktrace.map(({ abs_path }) => abs_path);
}

afterEach(() => vi.unstubAllGlobals());

test.each([
  [inChromium('https://a.test/a.js?v=1'), 'https://a.test/a.js?v=1'],
  ['Error\n    at Object.<anonymous> (https://a.test:8443/a.js:1:42)', 'https://a.test:8443/a.js'],
  [inChromium('https://a.test/(shop)/a.js'), 'https://a.test/shop/a.js'],
  [inChromium('https://a.test/@acme/shop@1.4/a.js'), 'https://a.test/@acme/shop@1.4/a.js'],
  [inFirefox('https://a.test/@acme/shop@1.4/(eu)/a.js'), '1.4/eu/a.js'],
  [inSafari('https://a.test/a.js'), 'https://a.test/a.js'],
])('the script of %j is reported as %s', (stack, reported) => {
  for (const name of ['_debugIds', '_sentryDebugIds']) {
    vi.unstubAllGlobals();
    vi.stubGlobal(name, { [stack]: 'one', undefined: 'of a browser without stacks' });
    expect(filtered(reported, 'https://a.test/loader.js')).toEqual([
      `${reported}#debugId=one`,
      'https://a.test/loader.js',
    ]);
  }
});

test('gives no ID rather than a wrong one', () => {
  vi.stubGlobal('_debugIds', {
    [inFirefox('https://cdn.test/cart@1.0/index.js')]: 'cart',
    [inFirefox('https://cdn.test/search@1.0/index.js')]: 'search',
    [inFirefox('https://a.test/')]: 'inlined',
  });
  const inline = { abs_path: 'https://a.test/', filename: '(inline script)' };
  expect(filtered('1.0/index.js', inline, {})).toEqual(['1.0/index.js', 'https://a.test/', undefined]);
});

test("a script's own ID beats that of a library inside it", () => {
  vi.stubGlobal('_debugIds', { [inSafari('https://a.test/a.js')]: 'own', '@https://a.test/a.js:9:1': 'library' });
  expect(filtered('https://a.test/a.js')).toEqual(['https://a.test/a.js#debugId=own']);
});

test('marks the frames of a stack trace in text, once', () => {
  const url = 'https://a.test/(eu)/shop@1/a.js';
  vi.stubGlobal('_debugIds', { [inChromium(url)]: 'one' });
  const stackOf = (at) =>
    `Error: ${url}:1:1\n    at pay (${at}:2:3)\n    at async ${at}:4:5\npay/<@${at}:6:7\n    at https://b.test/b.js:8:9`;
  expect(stackWithDebugIds(stackWithDebugIds(stackOf(url)))).toBe(stackOf(`${url}#debugId=one`));
});
