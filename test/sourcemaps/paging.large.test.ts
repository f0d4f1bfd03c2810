import { encode } from '@jridgewell/sourcemap-codec';
import fc from 'fast-check';
import { SourceMapConsumer } from 'source-map-js';
import { describe, expect, test } from 'vitest';
import { MapFault, MapTooLarge } from '../../src/sourcemaps/upload/paging/map-fault.ts';
import { MAX_MAP_SECTIONS } from '../../src/sourcemaps/upload/paging/map-reader.ts';
import { LINES_PER_PAGE } from '../../src/sourcemaps/upload/paging/mapping-pager.ts';
import { MAX_MAP_SOURCES } from '../../src/sourcemaps/upload/paging/source-list.ts';
import { TEXT_PAGE_CHARACTERS } from '../../src/sourcemaps/upload/paging/text-pager.ts';
import { CART, cartMap } from './fixtures.ts';
import { pagedMap } from './memory-store.ts';

const TEXT = JSON.stringify(cartMap());
const section = (line, column, map = cartMap()) => ({ offset: { line, column }, map });
const indexMap = (...sections) => ({ version: 3, sections });
const listOf = (length, make) => Array.from({ length }, (_, at) => make(at));

describe('lookups agree with source-map-js on the whole map', () => {
  const sources = listOf(300, (at) => `s${at}.js`);
  const names = listOf(2500, (at) => `n${at}`);
  const segmentAt = (column, seed) => {
    const mixed = (column * 7919 + seed) % 100_003;
    return [column, mixed % sources.length, mixed % 997, mixed % 89, mixed % names.length].slice(
      0,
      [1, 4, 5, 5][mixed % 4],
    );
  };
  // A step that is coprime to the count visits every column once, out of order.
  const line = fc
    .tuple(fc.constantFrom(0, 1, 7, 2053, 5003), fc.constantFrom(1, 1, 2, 1201), fc.nat(1000))
    .map(([count, step, seed]) => listOf(count, (at) => segmentAt(3 + ((at * step) % count) * 3, seed)));
  const map = fc
    .tuple(
      fc.array(line, { minLength: 1, maxLength: 4 }),
      fc.shuffledSubarray(['version', 'sources', 'names', 'mappings'], { minLength: 4 }),
    )
    .map(([lines, order]) => {
      const fields = { version: 3, sources, names, mappings: encode(lines) };
      return Object.fromEntries(order.map((key) => [key, fields[key]]));
    });
  const positions = fc.array(fc.tuple(fc.integer({ min: 1, max: 9 }), fc.nat(16_000)), {
    minLength: 60,
    maxLength: 60,
  });

  test.each([
    ['across pages, in any order of fields and segments', map],
    [
      'in index maps',
      fc.tuple(map, map).map(([a, b]) => indexMap(section(0, 9, a), { map: b, offset: { column: 5, line: 4 } })),
    ],
  ])('%s', async (_, maps) => {
    const agrees = fc.asyncProperty(
      maps,
      positions,
      fc.integer({ min: 50, max: 9000 }),
      async (given, asked, chunkSize) => {
        const find = await pagedMap(given, chunkSize);
        const reference = new SourceMapConsumer(given);
        for (const [line, column] of asked) {
          const expected = reference.originalPositionFor({ line, column });
          const found = await find(line, column + 1);
          expect(found && [found.filename, found.line, found.column - 1, found.name ?? null]).toEqual(
            expected.source ? [expected.source, expected.line, expected.column, expected.name] : undefined,
          );
        }
      },
    );
    await fc.assert(agrees, { seed: 426, numRuns: 25 });
  });
});

describe('a map is read', () => {
  const utf16 = Buffer.from(`\ufeff${TEXT}`, 'utf16le');

  test.each([
    ['with a byte-order mark', `\ufeff${TEXT}`],
    ['with a guard line', `)]}'\n${TEXT}`],
    ['with both', `\ufeff)]}' anything\r\n${TEXT}\r\n`],
    ['in UTF-16', utf16],
    ['in big-endian UTF-16', Buffer.from(utf16).swap16()],
    ['indented', JSON.stringify(cartMap(), null, '\t')],
    ['with unknown fields', cartMap({ debugId: 'x', x_meta: [{ a: [1.5e3, true, null, '"\\'] }], constructor: 1 })],
    ['with null for optional fields', cartMap({ sourceRoot: null, ignoreList: null, file: null })],
    ['with a version in quotes', cartMap({ version: '3' })],
    ['inside an index map inside another', indexMap(section(0, 0, indexMap(section(0, 0))))],
  ])('%s', async (_, map) => {
    for (const chunkSize of [1, 65_536]) {
      const find = await pagedMap(map, chunkSize);
      expect(await find(1, 11)).toMatchObject({ filename: 'src/cart.ts', line: 3, contextLine: CART.split('\n')[2] });
    }
  });

  test('wherever its text and escapes are split', async () => {
    const source = 'é😀\\"\t\u0001'.repeat(30);
    const text = JSON.stringify({ padding: ' '.repeat(1024), ...cartMap({ sourcesContent: [`\n\n${source}`] }) });
    const escaped = text.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
    for (const map of [text, escaped]) expect((await (await pagedMap(map, 1))(1, 11)).contextLine).toBe(source);
  });

  test.each([
    ['lib', 'a.js', 'lib/a.js'],
    ['webpack:///', './a.js', 'webpack:///./a.js'],
    ['lib/', '/a.js', '/a.js'],
    ['lib/', 'https://cdn.example/a.js', 'https://cdn.example/a.js'],
  ])('with the sourceRoot %s for %s', async (sourceRoot, source, filename) => {
    expect(await (await pagedMap(cartMap({ sourceRoot, sources: [source] })))(1, 11)).toMatchObject({ filename });
  });

  test('with the largest values and far-apart lines', async () => {
    const largest = 2 ** 31 - 1;
    const find = await pagedMap(cartMap({ mappings: `AAAA${';'.repeat(3 * LINES_PER_PAGE)}+/////DA+/////D+/////D` }));
    expect(await find(3 * LINES_PER_PAGE + 1, largest + 1)).toMatchObject({ line: largest + 1, column: largest + 1 });
    expect(await find(LINES_PER_PAGE, 1)).toBeUndefined();
  });

  test('without one section spilling into the next', async () => {
    const find = await pagedMap(
      indexMap(section(0, 0), section(0, 100, cartMap({ sources: ['b.ts'], ignoreList: [0] }))),
    );
    expect(await find(1, 100)).toMatchObject({ filename: 'src/cart.ts', ignored: false });
    expect(await find(1, 105)).toBeUndefined();
    expect(await find(1, 111)).toMatchObject({ filename: 'b.ts', ignored: true });
  });
});

test('a section that runs into the next gives way to it, even to an empty one', async () => {
  const empty = { version: 3, sources: [], mappings: '' };
  const find = await pagedMap(
    indexMap(section(0, 0), section(0, 20, empty), section(0, 25, cartMap({ sources: ['b.ts'] }))),
  );
  const found = await Promise.all([12, 21, 41].map(async (column) => (await find(1, column))?.filename));
  expect(found).toEqual(['src/cart.ts', undefined, 'b.ts']);
  expect(find.warnings).toEqual([]);
});

test.each([
  [[20, 1, 0, 0], 'refers to sources[1]', undefined],
  [[20, 2 ** 30, 0, 0], 'refers to sources[1073741824]', undefined],
  [[20, -1, 0, 0], 'a negative source index', undefined],
  [[20, 0, -1, 0], 'a negative original line', undefined],
  [[20, 0, 1, -3], 'a negative original column', undefined],
  [[-4, 0, 1, 0], 'a negative column', 3],
  [[20, 0, 1, 0, 1], 'refers to names[1]', 2],
  [[20, 0, 1, 0, -1], 'a negative name index', 2],
])('the stray segment %j costs only itself, with a warning', async (stray, warning, line) => {
  const { mappings: _, ...lists } = cartMap();
  const mappings = encode([[[10, 0, 2, 29], stray, [40, 0, 6, 45, 0]]]);
  for (const map of [
    { mappings, ...lists },
    { ...lists, mappings },
  ]) {
    const find = await pagedMap(indexMap(section(0, 0, map), section(1, 0, cartMap({ sources: ['next.ts'] }))));
    expect(find.warnings).toEqual([expect.stringContaining(warning)]);
    expect([(await find(1, 11)).line, (await find(1, 21))?.line, (await find(1, 41)).line]).toEqual([3, line, 7]);
    expect((await find(1, 21))?.name).not.toBe('total');
  }
});

test.each([
  ['the first', [0, 0], 1],
  ['the last, if the first only marks the end of a line', [0, 8], 3],
  ['the last, if the first only marks the end of a token', [0, 7], 3],
])('of several segments at one column, a lookup takes %s', async (_, first, line) => {
  const mappings = encode([[[0, 0, ...first], [0], [0, 0, 1, 0], [0, 0, 2, 0]]]);
  const find = await pagedMap(cartMap({ sourcesContent: ['first();\nsecond();\nthird();'], mappings }));
  expect((await find(1, 1)).line).toBe(line);
});

test.each([2, 40])('segments at one column keep the order of the map, on a line of %i columns', async (columns) => {
  const pairs = listOf(columns, (column) => [
    [column, 0, 2, 0],
    [column, 0, 0, 0],
  ]);
  const mappings = encode([[[0, 0, 1, 0]], [], pairs.flat()]);
  const find = await pagedMap(cartMap({ sourcesContent: ['first();\nsecond();\nthird();'], mappings }));
  for (let column = 1; column <= columns; column++) expect((await find(3, column)).line).toBe(3);
});

test.each([
  ['city', 1, 'cityOf'],
  ['length', 2, 'show'],
  ['order', 2, 'show'],
])("Firefox's failed read of %s in an inlined function is placed on line %i", async (property, line, name) => {
  const source = 'const cityOf = (order) => order.city;\nconst show = (data) => cityOf(data);';
  const mappings = encode([
    [
      [0, 0, 1, 30],
      [1, 0, 0, 26],
      [2, 0, 0, 32],
    ],
  ]);
  const find = await pagedMap(cartMap({ sourcesContent: [source], mappings }));
  expect(await find(1, 1, property)).toMatchObject({ line, function: name });
});

test('the unmapped call of an inlined function is placed at its argument', async () => {
  const sourcesContent = ['function inner() {\n}\nfunction outer(a) { inner(a); }'];
  const find = await pagedMap(
    cartMap({
      sourcesContent,
      mappings: encode([
        [
          [10, 0, 1, 0],
          [12, 0, 2, 26],
        ],
      ]),
    }),
  );
  expect(await find(1, 12)).toMatchObject({ line: 3, function: 'outer' });
  expect(await find(1, 11)).toMatchObject({ line: 2 });
});

test('an await without a segment is placed at the next one in the source', async () => {
  const sourcesContent = ['async function pay(order) {\n  // we await it\n  return await charge(order);\n}'];
  const find = await pagedMap(cartMap({ sourcesContent, mappings: encode([[[10, 0, 0, 19]]]) }));
  expect(await find(1, 15, undefined, true)).toMatchObject({ line: 3, column: 10, function: 'pay' });
  expect(await find(1, 15)).toMatchObject({ line: 1 });
});

describe('a source larger than a page', () => {
  test.each(['\n', '\r\n', '\r'])('gives the same context on every line, with %j between them', async (lineBreak) => {
    const lines = listOf(600, (at) => `${at} ${'x'.repeat(at === 300 ? 3 * TEXT_PAGE_CHARACTERS : 1500)}`);
    const mappings = encode(lines.map((_, at) => [[0, 0, at, 0]]));
    const find = await pagedMap(cartMap({ sources: ['large.css'], sourcesContent: [lines.join(lineBreak)], mappings }));
    const shown = lines.map((line) => `${line.slice(0, 400)}...`);
    for (const at of lines.keys()) {
      const { context, contextLine } = await find(at + 1, 1);
      expect([...(context.pre ?? []), contextLine, ...(context.post ?? [])]).toEqual(
        shown.slice(Math.max(0, at - 5), at + 6),
      );
    }
  });

  const body = "\n  const inner = /[(']/.test(`{`) / 2; // ) isn't counted\n  fail();\n}";
  test.each([
    ['at the top level', '', 'function ', '', ''],
    ['in a UMD wrapper', '(function (f) { f(); })(function () { try { ', 'function ', '', '} finally {}\n});'],
    ['in one class', 'export class Huge { ', '', '', '}'],
    ['in one object', 'register({ ', '', ',', '});'],
  ])('still has the names of its functions %s', async (_, opening, keyword, separator, closing) => {
    const text = opening + listOf(8000, (at) => `${keyword}f${at}() {${body}${separator}\n`).join('') + closing;
    const picked = listOf(40, (at) => at * 199);
    const mappings = encode([picked.map((at) => [at, 0, at * 4 + 2, 2])]);
    const find = await pagedMap(cartMap({ sourcesContent: [text], mappings }));
    expect(text.length).toBeGreaterThan(2 * TEXT_PAGE_CHARACTERS);
    for (const at of picked) expect((await find(1, at + 1)).function).toBe(`f${at}`);
  });
});

describe('a faulty map is refused', () => {
  test.each([
    [TEXT.slice(0, 60), 'it is cut short: the JSON ends after 60 characters'],
    [`${TEXT}{}`, 'expected the end at character'],
    ['{"version":3,}', `expected '"' at character 14, found "}"`],
    ['{"x":[1,]}', 'expected a value at character 9'],
    ['{"x":tru}', 'a value is malformed'],
    ['{"x":"a\nb"}', 'a string has a raw line break or a wrong escape'],
    [`{"x":${'['.repeat(1000)}`, 'nested more than 64 levels'],
    ['{"version":3,"version":3}', 'version appears twice'],
    [{ version: 3, sources: [] }, 'mappings is missing'],
    [cartMap({ sources: ['a', 1] }), 'sources[1] must be a string, but is a number'],
    [cartMap({ ignoreList: [1] }), 'ignoreList has the index 1, but there are 1 sources'],
    [
      cartMap({ mappings: ';AA' }),
      'mappings has a segment of 2 fields, where 1, 4 or 5 are allowed, on generated line 2',
    ],
    [cartMap({ mappings: 'AAAAAA' }), 'a segment of more than 5 fields'],
    [cartMap({ mappings: 'AAAg' }), 'a number that lacks its last digit'],
    [cartMap({ mappings: 'AAAé' }), 'the character "é"'],
    [cartMap({ mappings: 'AAFA' }), 'a negative original line'],
    [cartMap({ mappings: 'ggggggE' }), 'column is beyond 32 bits'],
    [cartMap({ mappings: 'AAAAC' }), 'mappings refers to names[1], but names has 1 entries'],
    [indexMap(section(0, 40), section(0, 39)), 'sections[1] starts before the section before it'],
    [indexMap(section(0, 40), section(0, 40)), 'sections[1] has the same offset as the section before it'],
    [cartMap({ mappings: 'AAAA,CCAA,CAAA' }), 'mappings refers to sources[1], but sources has 1 entries'],
    [indexMap({ offset: { line: 0, column: 0 }, url: 'a.map' }), 'sections[0].map is missing'],
    [indexMap(section(0, 0, { version: 4 })), 'sections[0].map.version must be 3, but is 4'],
  ])('with its fault named (%#)', async (map, fault) => {
    await expect(pagedMap(map)).rejects.toThrow(fault);
  });

  test('past the limits on its lists', async () => {
    const empty = { version: 3, sources: [], mappings: '' };
    await expect(pagedMap(cartMap({ sources: listOf(MAX_MAP_SOURCES + 1, String) }))).rejects.toThrow(MapTooLarge);
    const sections = listOf(MAX_MAP_SECTIONS + 1, (at) => section(at, 0, empty));
    await expect(pagedMap({ version: 3, sections })).rejects.toThrow(MapTooLarge);
  });

  test('whenever JSON.parse would refuse it, and never with another kind of error', async () => {
    const text = JSON.stringify(cartMap({ x: [1, true, { a: null }] }));
    const edit = fc.tuple(fc.nat(text.length), fc.nat(2), fc.constantFrom(...'"\\{}[],:-0.e ', '', '\\u'));
    const property = fc.asyncProperty(edit, async ([at, removed, added]) => {
      const edited = text.slice(0, at) + added + text.slice(at + removed);
      const error = await pagedMap(edited).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (error) expect(error).toBeInstanceOf(MapFault);
      else expect(() => JSON.parse(edited)).not.toThrow();
    });
    await fc.assert(property, { seed: 426, numRuns: 1500 });
  });
});
