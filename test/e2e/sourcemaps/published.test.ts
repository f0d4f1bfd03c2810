// Function names on maps that others published without `sourcesContent`, uploaded by the command. The right name comes
// from the function around the call in the minified bundle, whereas the Worker parses the source.
import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { parse } from '@babel/parser';
import { isFunction, traverse } from '@babel/types';
import { SourceMapConsumer } from 'source-map-js';
import { expect, onTestFinished, test } from 'vitest';
import { runCli } from '../../support/cli.ts';
import { startWorker } from '../../support/worker.ts';
import { built, NPM_BUILD } from '../agents/build-cache.ts';

const MAPS = {
  'angular/angular.min.js': 'angular.min.js.map',
  'backbone/backbone-min.js': 'backbone-min.js.map',
  'jquery/dist/jquery.min.js': 'jquery.min.map',
  'leaflet/dist/leaflet.js': 'leaflet.js.map',
  'moment/min/moment.min.js': 'moment.min.js.map',
  'underscore/underscore-umd-min.js': 'underscore-umd-min.js.map',
};
const MOST_FUNCTIONS_PER_BUNDLE = 150;

const sourceLines = {};

function declaredAt({ source, line, column }, folder) {
  if (!source) return undefined;
  const path = join(folder, source);
  sourceLines[path] ??= readFileSync(path, 'utf8').split('\n');
  return /^function ([\w$]+)/.exec(sourceLines[path][line - 1]?.slice(column))?.[1];
}

/** The first call in each function that has a name of its own, or that of a property, which minifiers keep. */
function namedCalls(code, map, folder) {
  const calls = new Map();
  traverse(parse(code), (node, ancestors) => {
    const at = ancestors.findLastIndex((ancestor) => isFunction(ancestor.node));
    const owner = ancestors[at]?.node;
    if (node.type !== 'CallExpression' || !owner || calls.has(owner)) return;
    const holder = ancestors[at - 1].node;
    const key = holder.type === 'ObjectProperty' ? holder.key : !holder.left?.computed && holder.left?.property;
    const start = map.originalPositionFor((owner.id ?? owner).loc.start);
    // A minifier may move a declared function to its only use, as a property, and drop its name.
    const name = owner.id ? start.name : key?.name && (declaredAt(start, folder) ?? key.name);
    if (name) calls.set(owner, { name, ...(node.callee.property ?? node.callee).loc.start });
  });
  const step = Math.ceil(calls.size / MOST_FUNCTIONS_PER_BUNDLE);
  return [...calls.values()].filter((_, position) => position % step === 0);
}

test('at least 95% of function names are right', async () => {
  const installed = await built('published', NPM_BUILD);
  const worker = await startWorker();
  onTestFinished(worker.stop);
  const results = [];
  for (const [path, mapName] of Object.entries(MAPS)) {
    const [service] = path.split('/');
    const folder = join(installed, 'node_modules', dirname(path));
    await runCli(worker, 'sourcemaps', 'upload', folder, '--service', service, '--version', '1');
    const map = new SourceMapConsumer(readFileSync(join(folder, mapName), 'utf8'));
    const wrong = [];
    const calls = namedCalls(readFileSync(join(folder, basename(path)), 'utf8'), map, folder);
    for (const { name, line, column } of calls) {
      const query = new URLSearchParams({ service, version: '1', url: `/${basename(path)}`, line, column: column + 1 });
      const { original } = (await worker.admin(`/admin/sourcemaps/explain?${query}`)).body;
      if (original?.function !== name) wrong.push(`${original?.function} for ${name}`);
      results.push(original?.function === name);
    }
    console.info(`${path}: ${calls.length - wrong.length} of ${calls.length} right. ${wrong.slice(0, 10).join(', ')}`);
  }
  expect(results.length).toBeGreaterThan(600);
  expect(results.filter(Boolean).length / results.length).toBeGreaterThanOrEqual(0.95);
});
