import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { embedSources } from '../../../src/tools/maps/embed-sources.ts';
import { sourceFoldersOf } from '../../../src/tools/maps/project-folders.ts';
import { scratchFolder } from '../../support/cli.ts';

const SOURCE = 'export function total(lines) {\n  return lines.reduce((sum, line) => sum + line.price, 0);\n}\n';
const { mappings } = JSON.parse(transformSync(SOURCE, { minify: true, sourcemap: 'external' }).map);

/** A repository with an application in it, and a neighbour outside it. */
const workspace = (more = {}) =>
  scratchFolder({
    'repo/.git/HEAD': '',
    'repo/web/package.json': '{}',
    'repo/web/dist/js/a.js': SOURCE,
    'repo/web/src/my cart.js': SOURCE,
    'repo/web/.env': SOURCE,
    'repo/ui/button.js': SOURCE,
    'neighbour/config.js': SOURCE,
    ...more,
  });

function embed(root, fields, sourceRoot) {
  const map = { mappings, ...fields };
  const dist = join(root, 'repo/web/dist');
  const paths = { mapPath: join(dist, 'js/a.js.map'), scriptPath: join(dist, 'js/a.js') };
  return { map, ...embedSources(map, paths, sourceFoldersOf(dist, sourceRoot)) };
}

test.each([
  ['../../src/my cart.js'],
  ['../../src/my%20cart.js'],
  ['..\\..\\src\\my cart.js'],
  ['../../../ui/button.js'],
  ['my cart.js', '../../src'],
  ['src/my cart.js', 'webpack:///'],
  ['src/my cart.js'],
  ['../src/my cart.js'],
  ['/src/my cart.js'],
  ['webpack://shop/./src/my cart.js?1a2b'],
  ['webpack://@acme/shop/./src/my cart.js'],
  ['webpack://_N_E/../ui/button.js'],
  ['turbopack:///[project]/web/src/my cart.js'],
  ['/builds/acme/web/src/my cart.js'],
  ['C:\\ci\\web\\src\\my cart.js'],
])('finds %s', (source, sourceRoot) => {
  const { map, warnings } = embed(workspace(), { sources: [source], sourceRoot });
  expect([map.sourcesContent, warnings]).toEqual([[SOURCE], []]);
});

test('fills only the gaps, in each section of an index map', () => {
  const root = workspace({ 'repo/web/src/wide.js': Buffer.from(`\ufeff${SOURCE}`, 'utf16le') });
  const sources = [pathToFileURL(join(root, 'repo/web/src/my cart.js')).href, '../../src/wide.js', 'kept.js', null];
  const part = { mappings, sources, sourcesContent: [null, null, 'as it was'] };
  expect(embed(root, { sections: [{ offset: { line: 0, column: 0 }, map: part }] }).embedded).toBe(2);
  expect(part.sourcesContent).toEqual([SOURCE, SOURCE, 'as it was', null]);
});

test.each([
  ['../../../../neighbour/config.js', 'outside the project'],
  ['../../src/link-out.js', 'outside the project'],
  ['../../src/link-to-env.js', 'not a kind of file that holds code'],
  ['../../.env', undefined],
  ['a.js', 'not found on disk'],
  ['/ci/node_modules/lib/src/my cart.js', 'not found on disk'],
  ['../../src/edited.js', 'changed since the build'],
])('does not read %s', (source, reason) => {
  const root = workspace({ 'repo/web/src/edited.js': `// a new first line\n${SOURCE}` });
  symlinkSync(join(root, 'neighbour/config.js'), join(root, 'repo/web/src/link-out.js'));
  symlinkSync(join(root, 'repo/web/.env'), join(root, 'repo/web/src/link-to-env.js'));
  const { map, warnings } = embed(root, { sources: [source] });
  expect([map.sourcesContent, warnings]).toEqual([[null], reason ? [expect.stringContaining(reason)] : []]);
});

test('reads a further folder when told to', () => {
  const root = workspace();
  expect(embed(root, { sources: ['../../../../neighbour/config.js'] }, join(root, 'neighbour')).embedded).toBe(1);
});
