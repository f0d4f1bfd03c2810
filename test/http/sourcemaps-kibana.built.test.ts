import { createHash } from 'node:crypto';
import { inflateSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { MAX_ECHOED_MAP_BYTES } from '../../src/sourcemaps/upload/artifact.ts';
import { cartMap, explainPath, fieldsOf, formOf } from '../sourcemaps/fixtures.ts';
import { startWorker } from '../support/worker.ts';

const API = '/api/apm/sourcemaps';
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
let worker;

beforeAll(async () => {
  worker = await startWorker();
});
afterAll(() => worker.stop());

const upload = (version, sourcemap, path = API) =>
  worker.admin(path, {
    method: 'POST',
    headers: { 'kbn-xsrf': 'true' },
    body: formOf({ ...fieldsOf('shop', version, 'https://shop.example/app.js'), sourcemap }),
  });
const isMapped = async (version) => (await worker.admin(explainPath('shop', version, '/app.js', 1, 11))).body.mapped;

test('an upload is answered with an artifact, listed with its body, and deleted by its id', async () => {
  const { status, body: artifact } = await upload('release/1.0', `\ufeff${JSON.stringify(cartMap())}`);
  const encoded = Buffer.from(artifact.body, 'base64');
  const decoded = inflateSync(encoded);
  const body = JSON.parse(decoded);
  expect(status).toBe(200);
  expect(body).toEqual({
    serviceName: 'shop',
    serviceVersion: 'release/1.0',
    bundleFilepath: 'https://shop.example/app.js',
    sourceMap: cartMap(),
  });
  expect(artifact).toEqual({
    type: 'sourcemap',
    identifier: 'shop-release/1.0',
    id: `apm:shop-release/1.0-${sha256(decoded)}`,
    relative_url: `/api/fleet/artifacts/shop-release/1.0/${sha256(decoded)}`,
    body: expect.any(String),
    created: expect.stringMatching(/^\d{4}-.*Z$/),
    packageName: 'apm',
    compressionAlgorithm: 'zlib',
    encryptionAlgorithm: 'none',
    decodedSha256: sha256(decoded),
    decodedSize: decoded.length,
    encodedSha256: sha256(encoded),
    encodedSize: encoded.length,
  });
  expect(await isMapped('release/1.0')).toBe(true);
  expect((await worker.admin(API)).body).toEqual({ artifacts: [{ ...artifact, body }], total: 1 });

  expect(await worker.admin(`${API}/${artifact.id}`, { method: 'DELETE' })).toMatchObject({ status: 200, body: {} });
  expect(await isMapped('release/1.0')).toBe(false);
  expect((await worker.admin(`${API}/${artifact.id}`, { method: 'DELETE' })).status).toBe(404);
});

test('the listing is paged, newest first, and leaves out the text of a large map', async () => {
  await upload('1', cartMap({ padding: ' '.repeat(MAX_ECHOED_MAP_BYTES) }));
  await upload('2', cartMap(), `/s/team${API}`);
  await upload('3', cartMap());
  const page = async (query) => (await worker.admin(`${API}?${query}`)).body;
  expect(await page('perPage=2')).toMatchObject({
    total: 3,
    artifacts: [{ identifier: 'shop-3' }, { identifier: 'shop-2' }],
  });
  expect((await page('perPage=2&page=2')).artifacts).toMatchObject([{ body: { sourceMap: { mappings: '' } } }]);
  expect(await page('perPage=1000&page=2')).toEqual({ artifacts: [], total: 3 });
  expect(await isMapped('1')).toBe(true);
});

test("errors have Kibana's shape", async () => {
  expect((await upload('4', '{}')).body).toEqual({
    statusCode: 400,
    error: 'Bad Request',
    message: expect.stringContaining('version is missing'),
  });
  for (const [method, path] of [
    ['GET', API],
    ['POST', API],
    ['DELETE', `${API}/x`],
    ['GET', `/s/team${API}`],
  ]) {
    expect(await (await worker.call(path, undefined, { method })).json()).toMatchObject({ statusCode: 401 });
  }
});
