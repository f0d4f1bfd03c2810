// Holds the imports in src/ to the tables in docs/architecture.md.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { expect, test } from 'vitest';

const SOURCE = join(import.meta.dirname, '../src');
const SHARED = ['settings', 'api', 'platform'];

const WORKER = {
  delivery: ['sinks', 'ledger', 'rollups', 'sampling', 'queue', 'pipeline'],
  pipeline: ['documents', 'sourcemaps', 'rollups', 'sampling', 'queue'],
  sinks: ['cluster', 'queue', 'agent-config', 'documents'],
  sampling: ['documents', 'storage'],
  rollups: ['queue', 'documents', 'storage'],
  ledger: ['storage'],
  queue: ['documents'],
  sourcemaps: ['documents'],
  'agent-config': ['cluster', 'documents'],
  documents: ['intake'],
  intake: [],
  cluster: [],
  storage: [],
  settings: [],
};
const BELOW_HTTP = Object.keys(WORKER);
const LIBRARIES = ['tools/maps', 'tools/local', 'tools/client'];

const MAY_IMPORT = {
  ...Object.fromEntries(
    Object.entries({
      'index.ts': ['cron.ts', 'http', ...BELOW_HTTP],
      'cron.ts': BELOW_HTTP,
      http: BELOW_HTTP,
      ...WORKER,
      'tools/cli': ['cluster', ...LIBRARIES],
      'tools/plugin': LIBRARIES,
      'tools/testing': LIBRARIES,
      'tools/console': LIBRARIES,
      'tools/build': LIBRARIES,
      'tools/maps': ['tools/client'],
      'tools/local': ['tools/client'],
      'tools/client': [],
    }).map(([part, others]) => [part, [...others, ...SHARED, 'generated']]),
  ),
  api: [],
  platform: [],
};

function partOf(path) {
  const [top, second] = relative(SOURCE, path).split(sep);
  return top === 'tools' ? `tools/${second}` : top;
}

const files = readdirSync(SOURCE, { recursive: true })
  .filter((name) => /\.(tsx?|mjs)$/.test(name))
  .map((name) => join(SOURCE, name))
  .filter((path) => partOf(path) !== 'generated');

const importsOf = (path) =>
  [
    ...readFileSync(path, 'utf8').matchAll(/(?:^(?:import .*|export .*|\}) from |^import |\bimport\()'(\.[^']+)'/gm),
  ].map(([, target]) => join(dirname(path), target));

test('every source file lies in a folder of the layout', () => {
  expect([...new Set(files.map(partOf))].filter((part) => !MAY_IMPORT[part])).toEqual([]);
});

test('a folder imports only what the layout allows it', () => {
  const forbidden = files.flatMap((path) => {
    const allowed = [partOf(path), ...(MAY_IMPORT[partOf(path)] ?? [])];
    return importsOf(path)
      .filter((target) => !allowed.includes(partOf(target)))
      .map((target) => `${relative(SOURCE, path)} imports ${relative(SOURCE, target)}`);
  });
  expect(forbidden).toEqual([]);
});
