import { createHash } from 'node:crypto';
import { request } from 'node:http';
import { deflateSync, gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { MAX_MAP_BYTES } from '../../src/sourcemaps/upload/upload.ts';
import { cartMap, explainPath, fieldsOf, formOf, rawUploadPath } from '../sourcemaps/fixtures.ts';
import { RUM, rumMetadata, span, times } from '../support/events.ts';
import { ADMIN_TOKEN, SECRET_TOKEN, startWorker } from '../support/worker.ts';

const ASSETS = '/assets/v1/sourcemaps';
const TEXT = JSON.stringify(cartMap());
let worker;

beforeAll(async () => {
  worker = await startWorker();
});
afterAll(() => worker.stop());

const post = (body, path = ASSETS, headers = {}) => worker.call(path, SECRET_TOKEN, { method: 'POST', body, headers });
const put = (service, body, { version = '1', bundle = '/app.js', headers } = {}) =>
  worker.call(rawUploadPath(service, version, bundle), SECRET_TOKEN, { method: 'PUT', body, headers });
const explain = async (service, column = 11) =>
  (await worker.admin(explainPath(service, '1', 'https://shop.example/app.js', 1, column))).body;
const sourceOf = async (service) => (await explain(service)).original?.filename;
const errorOf = async (response) => [response.status, (await response.json()).error];

test("a browser's spans that repeat a stack trace are each mapped once", async () => {
  await put('repeating', TEXT);
  const stacktrace = [{ abs_path: 'https://shop.example/app.js', filename: 'app.js', lineno: 1, colno: 11 }];
  const spans = times(3, (id) => span({ id: `${id}`, stacktrace }));
  await worker.send(RUM, [rumMetadata({ name: 'repeating', version: '1' }), ...spans]);
  await expect
    .poll(async () => (await worker.previewed('repeating')).map((document) => document.span.stacktrace[0]))
    .toMatchObject(times(3, () => ({ filename: 'src/cart.ts', original: { filename: 'app.js', colno: 11 } })));
});

describe('uploading', () => {
  test.each(['/v1/client-side/sourcemaps', '/v1/rum/sourcemaps', ASSETS])('%s takes a form', async (path) => {
    const response = await post(formOf({ ...fieldsOf(path, '1', '/app.js'), sourcemap: TEXT }), path);
    expect([response.status, await response.text()]).toEqual([202, '']);
    expect(await sourceOf(path)).toBe('src/cart.ts');
  });

  test('the map may come before the fields, gzipped or as a text field', async () => {
    await post(formOf({ sourcemap: gzipSync(TEXT), other: 'x', ...fieldsOf('first', '1', '/app.js') }));
    const asText = formOf(fieldsOf('text', '1\n', ' /app.js.map'));
    asText.append('sourcemap', TEXT);
    await post(asText);
    expect([await sourceOf('first'), await sourceOf('text')]).toEqual(['src/cart.ts', 'src/cart.ts']);
  });

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
  ])('a whole form may have Content-Encoding: %s', async (encoding, compress) => {
    const form = new Response(formOf({ ...fieldsOf(encoding, '1', '/app.js'), sourcemap: TEXT }));
    const headers = { 'content-type': form.headers.get('content-type'), 'content-encoding': encoding };
    await post(compress(await form.bytes()), ASSETS, headers);
    expect(await sourceOf(encoding)).toBe('src/cart.ts');
  });

  test('a raw body is answered with the size and digest of the map after gunzip', async () => {
    const response = await put('raw', gzipSync(TEXT));
    expect(response.status).toBe(202);
    expect(await response.json()).toMatchObject({
      service: 'raw',
      version: '1',
      bundle: '/app.js',
      size: TEXT.length,
      sha256: createHash('sha256').update(TEXT).digest('hex'),
    });
  });

  test('a map with a debug ID needs no names on any route, and is listed under that ID', async () => {
    const debugId = crypto.randomUUID();
    const map = cartMap({ debugId });
    const send = (body) => worker.call(ASSETS, SECRET_TOKEN, { method: 'PUT', body });
    expect(await (await send(JSON.stringify(map))).json()).toMatchObject({
      service: '',
      debug_id: debugId,
      warnings: [],
    });
    await post(formOf({ service_name: 'by-form', sourcemap: map }));
    await post(formOf({ ...fieldsOf('by-kibana', '1', '/app.js'), sourcemap: map }), '/api/apm/sourcemaps');
    const { sourcemaps } = (await worker.admin(`/admin/sourcemaps?debug_id=${debugId.toUpperCase()}`)).body;
    expect(sourcemaps.map(({ service }) => service)).toEqual(['by-kibana', 'by-form', '']);
    const { body } = await worker.admin(explainPath('any', '', `/x.js#debugId=${debugId}`, 1, 11));
    expect(body.explanation).toContain(`The map with debug ID ${debugId} leads to src/cart.ts`);
    expect((await send(TEXT)).status).toBe(400);
  });

  test('every route answers with the warnings of a map', async () => {
    const sourcemap = cartMap({ mappings: 'AAAA,CCAA', debugId: 7 });
    const form = formOf({ ...fieldsOf('warned', '1', '/app.js'), sourcemap });
    const warnings = [expect.stringContaining('refers to sources[1]'), expect.stringContaining('not a UUID')];
    for (const reply of [put('warned', JSON.stringify(sourcemap)), post(form), post(form, '/api/apm/sourcemaps')]) {
      expect(await (await reply).json()).toMatchObject({ warnings });
    }
  });

  test('uploaded_at keeps the time of a map, and a newer map', async () => {
    const send = async (time) => {
      const path = `${rawUploadPath('timed', '1', '/app.js')}&uploaded_at=${time}`;
      const response = await worker.call(path, SECRET_TOKEN, { method: 'PUT', body: TEXT });
      const { uploaded_at, kept_newer } = await response.json();
      return [response.status, uploaded_at, kept_newer];
    };
    const time = '2024-05-01T10:00:00.000Z';
    expect(await send(time)).toEqual([202, time, undefined]);
    expect(await send('2023-01-01T00:00:00Z')).toEqual([200, time, true]);
    expect((await send('5'))[0]).toBe(400);
  });

  test('the latest upload wins at once, and a failed one changes nothing', async () => {
    expect(await sourceOf('latest')).toBeUndefined();
    await put('latest', TEXT);
    await put('latest', JSON.stringify(cartMap({ sources: ['src/new.ts'] })), { bundle: 'app.js.map' });
    expect((await put('latest', TEXT.slice(0, -9))).status).toBe(400);
    expect(await sourceOf('latest')).toBe('src/new.ts');
  });
});

describe('refusals', () => {
  const fields = fieldsOf('refused', '1', '/app.js');
  const invalid = 'data validation error: error validating sourcemap: ';

  test.each([
    [{ service_name: 'refused', sourcemap: TEXT }, 'bundle_filepath, service_name and service_version must be sent'],
    [fields, 'expected sourcemap to be sent as string, but got null'],
    [{ ...fields, sourcemap: '' }, 'it is empty'],
    [{ ...fields, sourcemap: '<html>' }, 'it starts with "<" and not with "{". Upload the content of the .map file'],
    [{ ...fields, sourcemap: cartMap({ version: 2 }) }, 'version must be 3, but is 2'],
    [
      { ...fields, service_version: 'v'.repeat(1025), sourcemap: TEXT },
      'service_version has more than 1024 characters',
    ],
    [
      { ...fields, bundle_filepath: 'https://shop.example', sourcemap: TEXT },
      'bundle_filepath must be the URL or the path of a file',
    ],
  ])('form %# is a 400 that names the fault', async (form, fault) => {
    expect(await errorOf(await post(formOf(form)))).toEqual([400, invalid + fault]);
  });

  test('a broken body is a 400, and stores nothing', async () => {
    const form = new Response(formOf({ ...fields, sourcemap: TEXT }));
    const headers = { 'content-type': form.headers.get('content-type') };
    const replies = [
      await post((await form.bytes()).subarray(0, -20), ASSETS, headers),
      await post(TEXT, ASSETS, { 'content-type': 'multipart/form-data' }),
      await post(TEXT, ASSETS, { 'content-type': 'application/json' }),
      await put('refused', gzipSync(TEXT).subarray(0, -4)),
    ];
    expect(await Promise.all(replies.map(errorOf))).toEqual([
      [400, 'data decoding error: the form ends before its closing boundary'],
      [400, expect.stringContaining('no boundary')],
      [400, 'data decoding error: invalid content type: application/json'],
      [400, expect.stringMatching(/^data decoding error: .*(end|EOF)/)],
    ]);
    expect((await worker.admin('/admin/sourcemaps?service=refused')).body).toEqual({ sourcemaps: [] });
  });

  test('other methods are a 405', async () => {
    expect(await errorOf(await worker.call('/v1/rum/sourcemaps', SECRET_TOKEN))).toEqual([405, 'method not supported']);
  });

  test('a declared length past the cap is a 413 before the body is sent', async () => {
    const headers = { authorization: `Bearer ${SECRET_TOKEN}`, 'content-length': 2 * MAX_MAP_BYTES };
    const upload = request(worker.url + rawUploadPath('huge', '1', '/app.js'), { method: 'PUT', headers });
    const response = await new Promise((resolve, reject) =>
      upload.on('response', resolve).on('error', reject).write('{'),
    );
    upload.destroy();
    expect(response.statusCode).toBe(413);
  });

  test('a small gzip that inflates past the cap is a 413', async () => {
    const spaces = gzipSync(Buffer.alloc(MAX_MAP_BYTES / 8, ' '));
    const response = await put('huge', Buffer.concat([gzipSync('{'), ...Array(9).fill(spaces)]));
    expect(await errorOf(response)).toEqual([
      413,
      `the source map is too large: it has more than ${MAX_MAP_BYTES} bytes`,
    ]);
  });

  test('every route needs a token, and the admin routes the admin token', async () => {
    const statusOf = async (method, path, token) => (await worker.call(path, token, { method })).status;
    for (const method of ['GET', 'POST', 'PUT']) expect(await statusOf(method, ASSETS)).toBe(401);
    expect(await statusOf('POST', '/v1/rum/sourcemaps', 'wrong')).toBe(401);
    expect(await statusOf('GET', '/admin/sourcemaps', SECRET_TOKEN)).toBe(401);
    expect(await statusOf('GET', ASSETS, ADMIN_TOKEN)).toBe(200);
  });
});

describe('managing', () => {
  test('the listing is filtered and paged, newest first', async () => {
    for (const name of ['a', 'b', 'c']) await put('listed', TEXT, { bundle: `/${name}.js` });
    await put('listed', TEXT, { version: '2' });
    const query = '?service=listed&version=1&limit=2';
    const first = (await worker.admin(`/admin/sourcemaps${query}`)).body;
    const second = await (await worker.call(`${ASSETS}${query}&cursor=${first.cursor}`, SECRET_TOKEN)).json();
    expect([...first.sourcemaps, ...second.sourcemaps].map((map) => map.bundle)).toEqual(['/c.js', '/b.js', '/a.js']);
    expect(second.cursor).toBeUndefined();
    expect((await worker.admin('/admin/sourcemaps?cursor=x')).status).toBe(400);
  });

  test('deleting a map does not bring back the one that it replaced', async () => {
    await put('deleted', JSON.stringify(cartMap({ sources: ['old.ts'] })));
    const { id } = await (await put('deleted', TEXT)).json();
    const remove = async () => (await worker.admin(`/admin/sourcemaps/${id}`, { method: 'DELETE' })).status;
    expect([await remove(), await remove()]).toEqual([200, 404]);
    expect((await explain('deleted')).mapped).toBe(false);
  });

  test('explain shows the map, the origin, or why there is none', async () => {
    await put('explained', TEXT);
    expect(await explain('explained')).toMatchObject({
      mapped: true,
      explanation:
        'The map uploaded for /app.js under service explained, version 1 leads to src/cart.ts:3:30, in Cart.total.',
      sourcemap: { bundle: '/app.js' },
      original: { line: 3, column: 30, function: 'total', context: { line: expect.stringContaining('throw') } },
    });
    expect(await explain('explained', 10)).toMatchObject({
      mapped: false,
      explanation: expect.stringContaining('has no mapping at this position'),
      sourcemap: { bundle: '/app.js' },
    });
    expect((await worker.admin('/admin/sourcemaps/explain?service=a&url=b&line=1')).body).toEqual({
      error: 'the query parameter column is required',
    });
  });
});
