import { expect, test } from 'vitest';
import { filesInMemory, nameIn } from '../../../src/tools/maps/build-files.ts';
import { findMaps } from '../../../src/tools/maps/find-maps.ts';

const map = (file, sources = ['../src/a.ts']) => JSON.stringify({ version: 3, file, sources, mappings: 'AAAA' });

test.each([
  ['by a shared stem', { 'a.min.js': '', 'a.min.map': map() }, { 'a.min.js': 'a.min.map' }],
  ['by file', { 'a.js': '', 'a.min.js': '', 'a.map': map('a.min.js') }, { 'a.min.js': 'a.map' }],
  [
    'by stem where file names the input',
    { 'a.js': '', 'a.min.js': '', 'a.min.map': map('a.js') },
    { 'a.min.js': 'a.min.map' },
  ],
  [
    'by file in another folder',
    { 'js/a.js': '', 'maps/1.js.map': map('dist\\js\\a.js?v=1') },
    { 'js/a.js': 'maps/1.js.map' },
  ],
  [
    'not by a file that two scripts have',
    { 'x/a.js': '', 'y/a.js': '', 'maps/1.js.map': map('a.js') },
    { 'maps/1.js': 'maps/1.js.map' },
  ],
  ['not with its own source', { 'a.js': '', 'a.map': map('a.js', ['a.js']) }, {}],
  ['without the script', { 'a.min.map': map('a.min.js') }, { 'a.min.js': 'a.min.map' }],
  [
    'by a comment before all else',
    { 'a.js': '//# sourceMappingURL=1.js.map', '1.js.map': map(), 'a.map': map('a.js') },
    { 'a.js': '1.js.map' },
  ],
  ['not for style sheets or types', { 'a.js': '', 'a.map': map('a.css'), 'a.css.map': map(), 'a.d.ts.map': map() }, {}],
  ['not with what is no source map', { 'level.js': '', 'level.map': '##..##' }, {}],
])('pairs %s', (_, contents, pairs) => {
  const files = filesInMemory(
    '/dist',
    Object.entries(contents).map(([name, text]) => [name, () => text]),
  );
  const found = findMaps(files).maps.map(({ bundle, mapPath }) => [bundle, nameIn(files, mapPath)]);
  expect(Object.fromEntries(found)).toEqual(pairs);
});
