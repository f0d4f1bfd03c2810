import { createHash } from 'node:crypto';
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { filesOnDisk } from '../../../src/tools/maps/build-files.ts';
import { planChanges } from '../../../src/tools/maps/change-build.ts';
import { injectDebugIds } from '../../../src/tools/maps/inject.ts';
import { CLI, run, scratchFolder } from '../../support/cli.ts';
import { originOf, runScript } from './scripts.ts';

const ID = '85314830-023f-4cf1-a267-535f4e37bb17';
const OTHER_ID = '3b4164de-7c1a-56ee-db65-67afd0470806';
const BODY = 'globalThis.isStrict = (function () { return !this; })();\nthrow new Error("é 😀");\n';
const sentrySnippet = (id) =>
  `!function(){try{var e=globalThis,n=(new e.Error).stack;n&&(e._sentryDebugIds=e._sentryDebugIds||{},e._sentryDebugIds[n]="${id}")}catch(e){}}();`;

function built(banner = '', sourcefile = 'cart.js') {
  const { code, map } = transformSync(BODY, {
    minify: true,
    sourcemap: 'external',
    charset: 'utf8',
    sourcefile,
    banner,
  });
  // esbuild's API drops a byte-order mark.
  return { code: banner.startsWith('\ufeff') ? `\ufeff${code}` : code, map: JSON.parse(map) };
}

function injected(files) {
  const folder = typeof files === 'string' ? files : scratchFolder(files);
  const onDisk = filesOnDisk(folder);
  const { injections, changes } = injectDebugIds(onDisk);
  planChanges(onDisk, changes)();
  const texts = Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]));
  return { folder, injections, texts, ids: injections.map(({ debug_id }) => debug_id) };
}

const pair = ({ code, map }, name = 'a.js') => ({ [name]: code, [`${name}.map`]: JSON.stringify(map) });
const THROWN_AT = { line: 2, column: 6 };

test.each([
  ['nothing', '', false],
  ['a hashbang', '#!/usr/bin/env node', false],
  ['a hashbang and a directive', "#!/usr/bin/env node\r\n'use strict';", true],
  ['a directive and code on one line', '"use client";"use strict";var a;', true],
  ['directives without semicolons', '"use client"\n"use strict" // why\nvar a', true],
  ['a licence', '/*! one\n two */\n/* three\n */"use strict";var a;', true],
  ['a byte-order mark', '\ufeff"use strict";', true],
  ['a string that is no directive', '"text"\n.length;', false],
])('a script that starts with %s runs as before, and maps as before', (_, banner, isStrict) => {
  const { folder, texts, ids } = injected(pair(built(banner)));
  const ran = runScript(texts['a.js']);
  expect([ran.ids, ran.page.isStrict]).toEqual([ids, isStrict]);
  expect(originOf(texts['a.js.map'], ran.position)).toMatchObject(THROWN_AT);
  expect(texts['a.js'].startsWith(/^(#!.*|\/\*!|\ufeff|"use client")?/.exec(banner)[0])).toBe(true);
  expect(texts['a.js'].endsWith(`\n//# debugId=${ids[0]}\n`)).toBe(true);
  expect(JSON.parse(texts['a.js.map']).debugId).toMatch(/^\w{8}-\w{4}-4\w{3}-8\w{3}-\w{12}$/);
  expect(injected(folder)).toMatchObject({ texts, injections: [{ result: 'unchanged', debug_id: ids[0] }] });
});

test.each(['', '#!/usr/bin/env node'])('moves the sections of an index map, after %j', (banner) => {
  const { code, map } = built(banner);
  const sections = [map, built().map].map((part, at) => ({ offset: { line: at * 5, column: 0 }, map: part }));
  const { texts } = injected(pair({ code, map: { version: 3, sections } }));
  expect(originOf(texts['a.js.map'], runScript(texts['a.js']).position)).toMatchObject(THROWN_AT);
  expect(JSON.parse(texts['a.js.map']).sections[1].offset.line).toBe(6);
});

test('rewrites an inline map, and keeps its comment last', () => {
  const { code, map } = built();
  const inline = `//# sourceMappingURL=data:application/json;charset=utf-8,${encodeURIComponent(JSON.stringify(map))}`;
  const { texts, ids } = injected({ 'a.js': code + inline });
  const rewritten = JSON.parse(Buffer.from(/base64,(\S+)$/.exec(texts['a.js'])[1], 'base64'));
  expect(rewritten.debugId).toBe(ids[0]);
  expect(originOf(rewritten, runScript(texts['a.js']).position)).toMatchObject(THROWN_AT);
});

test('an ID follows from the code, and equal code from two sources gets two', () => {
  const [id] = injected(pair(built())).ids;
  expect(injected(pair(built(), 'renamed.js')).ids).toEqual([id]);
  expect(injected(pair(built('var a;'))).ids).not.toEqual([id]);
  expect(new Set(injected({ ...pair(built()), ...pair(built('', 'twin.js'), 'b.js') }).ids).size).toBe(2);
});

test('two scripts with one map share its ID, and move its lines once', () => {
  const { code, map } = built();
  const script = `${code}//# sourceMappingURL=shared.map\n`;
  const { texts, ids } = injected({ 'a.js': script, 'b.js': script, 'shared.map': JSON.stringify(map) });
  expect(ids[1]).toBe(ids[0]);
  expect(originOf(texts['shared.map'], runScript(texts['b.js']).position)).toMatchObject(THROWN_AT);
});

test('finishes a run that ended between a map and its script', () => {
  const { folder, texts } = injected(pair(built()));
  writeFileSync(join(folder, 'a.js'), built().code);
  expect(injected(folder).texts).toEqual(texts);
});

test.each([
  ['a comment', ({ code, map }) => ({ code: `${code}//# debugId=${ID}\n`, map })],
  ['debugId', ({ code, map }) => ({ code, map: { ...map, debugId: ID } })],
  ['debug_id', ({ code, map }) => ({ code, map: { ...map, debug_id: ID } })],
])('registers the ID that a bundler declared in %s', (_, declare) => {
  const { texts } = injected(pair(declare(built())));
  expect([runScript(texts['a.js']).ids, JSON.parse(texts['a.js.map']).debugId]).toEqual([[ID], ID]);
  expect(texts['a.js'].match(/# debugId=/g)).toHaveLength(1);
});

test("leaves a script that registers an ID as it is, but does not take a bundled library's ID for its own", () => {
  const own = built(sentrySnippet(ID));
  const { texts } = injected(pair(own));
  expect([texts['a.js'], JSON.parse(texts['a.js.map'])]).toEqual([own.code, { ...own.map, debugId: ID }]);
  expect(injected(pair(built('var a;'.repeat(500) + sentrySnippet(OTHER_ID)))).ids).not.toContain(OTHER_ID);
});

test('keeps bytes that are not UTF-8, the mode, and compressed copies in step', () => {
  const { code, map } = built();
  const script = Buffer.concat([Buffer.from(code), Buffer.from('// caf\xe9\n', 'latin1')]);
  const folder = scratchFolder({ ...pair({ code: script, map }), 'a.js.gz': gzipSync(script) });
  chmodSync(join(folder, 'a.js'), 0o755);
  injected(folder);
  const after = readFileSync(join(folder, 'a.js'));
  expect([after.includes(script), statSync(join(folder, 'a.js')).mode & 0o777]).toEqual([true, 0o755]);
  expect(gunzipSync(readFileSync(join(folder, 'a.js.gz')))).toEqual(after);
});

test.each([
  ['index.html', (page) => page],
  ['Index.cshtml', (page) => page],
  ['manifest.json', (page) => page.replaceAll('/', '\\/')],
  ['assets.js', (page) => page.replaceAll('+', '\\u002B').replaceAll('/', '\\u002F')],
  ['index.htm', (page) => page.replaceAll('+', '&#43;').replaceAll('/', '&#x2F;')],
  ['index.html.gz', gzipSync],
])('changes nothing where that would break an integrity hash in %s', (name, write) => {
  const hashOf = ({ code }) => createHash('sha512').update(code).digest('base64');
  const scripts = Array.from({ length: 20 }, (_, n) => built(`var a${n};`));
  const script = scripts.find((each) => hashOf(each).includes('+') && hashOf(each).includes('/'));
  const files = pair(script);
  const folder = scratchFolder({ ...files, [name]: write(`<script src="a.js" integrity="sha512-${hashOf(script)}">`) });
  expect(() => injected(folder)).toThrow(/holds an integrity hash of a.js.*sourcemaps upload` is enough/);
  expect(readFileSync(join(folder, 'a.js.map'), 'utf8')).toBe(files['a.js.map']);
});

test.each([
  ['gzip', gzipSync],
  ['Brotli', brotliCompressSync],
])('leaves a script alone that %s has compressed under its own name', (_, compress) => {
  const { code, map } = built();
  const script = compress(code.repeat(5));
  const { folder, injections } = injected(pair({ code: script, map }));
  expect(readFileSync(join(folder, 'a.js'))).toEqual(script);
  expect(injections).toMatchObject([{ result: 'failed', problem: expect.stringContaining('compressed') }]);
});

const digestOf = (name, content) => createHash(name).update(content).digest('hex');

test("updates the hashes in Angular's and Workbox's lists, also of a file that is such a list", () => {
  const files = pair(built());
  const worker = built(`self.files=[{url:"a.js",revision:"${digestOf('md5', files['a.js'])}"}];`);
  const hashTable = { '/a.js': digestOf('sha1', files['a.js']), '/sw.js': digestOf('sha1', worker.code) };
  const { texts } = injected({ ...files, ...pair(worker, 'sw.js'), 'ngsw.json': JSON.stringify({ hashTable }) });
  expect(texts['a.js']).toContain('debugId');
  expect(texts['sw.js']).toContain(`revision:"${digestOf('md5', texts['a.js'])}"`);
  expect(JSON.parse(texts['ngsw.json']).hashTable).toEqual({
    '/a.js': digestOf('sha1', texts['a.js']),
    '/sw.js': digestOf('sha1', texts['sw.js']),
  });
});

test("leaves a hash alone that is part of a file's name", () => {
  const hash = digestOf('md5', built().code);
  const loader = `import("./"+"${hash}"+".js")`;
  expect(injected({ ...pair(built(), `${hash}.js`), 'loader.js': loader }).texts['loader.js']).toBe(loader);
});

test.each([
  ['a list above the folder', { 'dist/sw.js': `"${digestOf('md5', built().code)}"` }, 'Run the command on'],
  [
    'a twin without a map',
    { 'dist/public/sw.js': `"${digestOf('md5', built().code)}"`, 'dist/public/b.js': built().code },
    'the same hash',
  ],
  [
    'a list that is only there compressed',
    { 'dist/public/sw.js.gz': gzipSync(`"${digestOf('md5', built().code)}"`) },
    'before compressing',
  ],
  ["Nitro's server", { 'dist/nitro.json': '{}', 'dist/server/index.mjs': '' }, 'Use apm-edge/plugin'],
])('changes nothing where that would break %s', (_, others, advice) => {
  const project = scratchFolder({ 'package.json': '{}', ...pair(built(), 'dist/public/a.js'), ...others });
  expect(() => injected(join(project, 'dist/public'))).toThrow(advice);
  expect(readFileSync(join(project, 'dist/public/a.js'), 'utf8')).toBe(built().code);
});

test('the command expands ~, goes on past a bad map, and keeps a file name to one line', async () => {
  const { code, map } = built();
  const HOME = scratchFolder({ ...pair({ code, map }, 'out/a.js'), 'out/b\nc.js': code, 'out/b\nc.js.map': '<html>' });
  const inject = (...flags) =>
    run(process.execPath, [CLI, 'sourcemaps', 'inject', '~/out', ...flags], { env: { HOME } });
  expect((await inject('--dry-run')).stdout).toContain('1 planned');
  expect(await inject()).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^failed: b c.js: b c.js.map is not a source map: .*JSON\n1 injected, 1 failed\n$/),
  });
});
