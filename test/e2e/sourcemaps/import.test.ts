// Real Elasticsearch with security on. Kibana is not run: the index and its documents have the shape in Kibana's source.
import { deflateSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CLI, run, runCli, scratchFolder } from '../../support/cli.ts';
import { sharedCluster } from '../../support/clusters/shared.ts';
import { ndjson } from '../../support/events.ts';
import { tinyApp } from '../../support/tiny-app.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';

const INDEX = '.apm-source-map';
const CREATED = '2024-05-01T10:00:00.000Z';
const MORE_THAN_TWO_PAGES = 1100;
const { map, frame } = tinyApp('web', 'https://a.test/static/a.js');
let cluster;
let worker;

beforeAll(async () => {
  [cluster, worker] = await Promise.all([sharedCluster('elasticsearch-8', { secure: true }), startWorker()]);
});
afterAll(() => worker?.stop());

async function keyFor(indices) {
  const body = { name: 'import', role_descriptors: { import: { indices: [indices] } } };
  return (await cluster.request('POST', '/_security/api_key', body)).body.encoded;
}

async function importWith(key, ...flags) {
  const env = { APM_EDGE_URL: worker.url, SECRET_TOKEN, ELASTICSEARCH_API_KEY: key };
  const args = [CLI, 'sourcemaps', 'import', '--elasticsearch-url', cluster.url, ...flags];
  return run(process.execPath, args, { env, cwd: scratchFolder() });
}

const reader = () => keyFor({ names: [INDEX], privileges: ['read'], allow_restricted_indices: true });

const uploadToKibana = (name, path, content = deflateSync(map).toString('base64')) => [
  { index: { _id: `${name}-1.0-${path}` } },
  { created: CREATED, content, file: { path }, service: { name, version: '1.0' } },
];

test('says what is missing: the index, the privilege or a valid key', async () => {
  expect(await importWith(await reader())).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`has no ${INDEX}`),
  });
  const { stderr } = await importWith(await keyFor({ names: ['traces-*'], privileges: ['read'] }));
  expect(stderr).toMatch(/`read` privilege on .apm-source-map, with `allow_restricted_indices/);
  expect((await importWith(btoa('no:key'))).stderr).toContain('check ELASTICSEARCH_API_KEY');
});

test('copies every map, but replaces no newer upload and goes on past a broken one', async () => {
  const keyword = { type: 'keyword' };
  const properties = {
    created: { type: 'date' },
    content: { type: 'binary' },
    'file.path': keyword,
    'service.name': keyword,
    'service.version': keyword,
  };
  await cluster.request('PUT', `/${INDEX}`, {
    settings: { hidden: true },
    mappings: { dynamic: 'strict', properties },
  });
  const lines = [
    ...Array.from({ length: MORE_THAN_TWO_PAGES }, (_, at) => uploadToKibana('many', `/${at}.js`)),
    uploadToKibana('web', frame.abs_path),
    uploadToKibana('web', '/newer.js'),
    uploadToKibana('web', '/spelt//./otherwise.js'),
    uploadToKibana('web', '/broken.js', btoa('not zlib')),
  ];
  const written = await cluster.request('POST', `/${INDEX}/_bulk?refresh`, `${ndjson(lines.flat())}\n`);
  expect(written.body.errors).toBe(false);
  const release = ['--service', 'web', '--version', '1.0'];
  const newer = map.replace('src/cart.ts', 'src/newer.ts');
  await runCli(
    worker,
    'sourcemaps',
    'upload',
    scratchFolder({ 'newer.js.map': newer, 'spelt/otherwise.js.map': newer }),
    ...release,
  );

  const key = await reader();
  expect((await importWith(key, '--service', 'many', '--dry-run')).stdout).toBe(`${MORE_THAN_TWO_PAGES} planned\n`);
  const results = async () => {
    const { code, stdout } = await importWith(key, '--service', 'web', '--json');
    return [code, JSON.parse(stdout).imports.map(({ result, problem }) => problem ?? result)];
  };
  const others = ['kept newer', 'kept newer', expect.stringContaining('not base64 of zlib')];
  expect(await results()).toEqual([1, ['imported', ...others]]);
  expect(await results()).toEqual([1, ['unchanged', ...others]]);

  const explain = async (url) =>
    (await runCli(worker, 'sourcemaps', 'explain', `${url}:1:${frame.colno}`, ...release)).stdout;
  expect(await explain(frame.abs_path)).toContain('checkout at src/cart.ts:2:9');
  expect(await explain('/spelt/otherwise.js')).toContain('src/newer.ts');
});
