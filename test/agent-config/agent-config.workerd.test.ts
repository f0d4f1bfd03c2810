import { env } from 'cloudflare:workers';
import { beforeEach, expect, test, vi } from 'vitest';
import { mirrorKibanaConfigs } from '../../src/agent-config/mirror.ts';
import { cachedConfigs, deleteConfig } from '../../src/agent-config/store.ts';
import { itemsOf } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { call, takeSent, testEnv } from '../support/in-workerd.ts';

const AGENTS = '/config/v1/agents';
const BROWSERS = '/config/v1/rum/agents';

const save = (entry) => call(testEnv(), '/admin/agent-config', { method: 'PUT', body: JSON.stringify(entry) });
const list = async () => (await call(testEnv(), '/admin/agent-config')).body.configs;
const ask = async (query, path = AGENTS, bindings = testEnv()) => (await call(bindings, `${path}?${query}`)).body;

beforeEach(async () => {
  await env.DB.exec('DELETE FROM agent_configs');
  // Deletes nothing more, but empties the isolate's cache of entries.
  await deleteConfig(env.DB, { service: '', environment: '' });
});

test.each([AGENTS, BROWSERS])('%s answers {} with cache headers when nothing matches', async (path) => {
  const { status, headers, body } = await call(testEnv(), `${path}?service.name=shop`);
  expect([status, body, headers.get('etag'), headers.get('cache-control')]).toEqual([
    200,
    {},
    '"-"',
    'max-age=30, must-revalidate',
  ]);
  expect((await call(testEnv(), `${path}?service.name=shop&ifnonematch=-`)).status).toBe(304);
});

test('one entry wins: service and environment, then service, then environment, then all', async () => {
  const scopes = [{ service: 'shop', environment: 'prod' }, { service: 'shop' }, { environment: 'prod' }, {}];
  for (const [rank, scope] of scopes.entries()) await save({ ...scope, settings: { transaction_max_spans: rank } });
  const asked = [
    'shop&service.environment=prod',
    'shop&service.environment=dev',
    'mail&service.environment=prod',
    'mail',
  ];
  expect(await Promise.all(asked.map((query) => ask(`service.name=${query}`)))).toEqual(
    ['0', '1', '2', '3'].map((transaction_max_spans) => ({ transaction_max_spans })),
  );
  const posted = await call(testEnv({ DEFAULT_SERVICE_ENVIRONMENT: 'prod' }), AGENTS, {
    method: 'POST',
    body: '{"service":{"name":"shop"}}',
  });
  expect(posted.body).toEqual({ transaction_max_spans: '0' });
});

test('an echoed etag gets 304, and marks the entry as applied here and for Kibana', async () => {
  const { etag } = (await save({ service: 'shop', settings: { recording: false } })).body.config;
  const bindings = testEnv();
  for (const held of [`"${etag}"`, `"other", W/"${etag}"`]) {
    expect((await call(bindings, `${AGENTS}?service.name=shop`, { headers: { 'if-none-match': held } })).status).toBe(
      304,
    );
  }
  await expect.poll(list).toMatchObject([{ applied: true }]);
  const documents = takeSent(bindings).flatMap((body) => itemsOf(decodeEnvelope(body)));
  expect(documents.map(({ index, source }) => [index, JSON.parse(source).labels])).toEqual([
    ['metrics-apm.internal-default', { etag }],
  ]);
  expect((await save({ service: 'shop', settings: { recording: false } })).body.config.applied).toBe(true);
  expect((await save({ service: 'shop', settings: { recording: true } })).body.config.applied).toBe(false);
});

test('an anonymous caller sees only the sample rate, of an entry that is for browsers', async () => {
  const settings = { transaction_sample_rate: '0.5', sanitize_field_names: 'card*' };
  await save({ service: 'web', agent_name: 'rum-js', settings });
  await save({ service: 'api', agent_name: 'go', settings });
  expect([await ask('service.name=web', BROWSERS), await ask('service.name=api', BROWSERS)]).toEqual([
    { transaction_sample_rate: '0.5' },
    {},
  ]);
  expect((await ask('service.name=api', BROWSERS, testEnv({ RUM_ALLOW_SERVICES: 'web' }))).error).toContain(
    'not permitted for service "api"',
  );
  const trusted = await call(testEnv({ SECRET_TOKEN: 's' }), `${BROWSERS}?service.name=api`, {
    headers: { authorization: 'Bearer s' },
  });
  expect(trusted.body).toEqual(settings);
});

test("a browser's etag marks only an entry from which it got a setting", async () => {
  const rate = { transaction_sample_rate: '0.5' };
  const entries = [
    { service: 'api', agent_name: 'go', settings: rate },
    { service: 'mail', settings: { recording: false } },
    { service: 'web', agent_name: 'rum-js', settings: rate },
  ];
  const bindings = testEnv();
  const etags = [];
  for (const entry of entries) {
    const { etag } = (await save(entry)).body.config;
    expect((await call(bindings, `${BROWSERS}?service.name=${entry.service}&ifnonematch=${etag}`)).status).toBe(304);
    etags.push(etag);
  }
  await expect.poll(list).toMatchObject([{ applied: false }, { applied: false }, { applied: true }]);
  const documents = takeSent(bindings).flatMap((body) => itemsOf(decodeEnvelope(body)));
  expect(documents.map(({ source }) => JSON.parse(source).labels.etag)).toEqual([etags[2]]);
});

test.each([
  ['GET', 400, 'service.name is required'],
  ['DELETE', 405, 'method not supported: DELETE'],
  ['POST', 400, 'the body is not valid JSON in UTF-8'],
])('a bad %s slows the polling down', async (method, status, error) => {
  const reply = await call(testEnv(), AGENTS, { method });
  expect([reply.status, reply.body, reply.headers.get('cache-control')]).toEqual([
    status,
    { error },
    'max-age=300, must-revalidate',
  ]);
});

test.each([
  [{ settings: { transaction_sample_rate: 1.5 } }, 'transaction_sample_rate must be a number from 0 to 1, not "1.5"'],
  [{ settings: { transaction_max_spans: 'many' } }, 'a whole number from -1 to 32000'],
  [{ settings: { exit_span_min_duration: '5' } }, 'a duration such as'],
  [{ settings: { transactionSampleRate: 1 } }, 'snake_case'],
  [{ service_name: 'shop', settings: {} }, '"service_name" is not one of'],
  [[], 'expected {"service"'],
])('refuses %j', async (entry, message) => {
  expect(await save(entry)).toMatchObject({ status: 400, body: { error: expect.stringContaining(message) } });
});

test('keeps an unknown setting with a warning, and deletes an entry', async () => {
  expect((await save({ service: 'shop', settings: { transaction_sampel_rate: 1 } })).body.warnings).toEqual([
    expect.stringContaining('Did you mean transaction_sample_rate?'),
  ]);
  expect((await save({ service: 'shop', settings: { brand_new: 1 } })).body.warnings).toEqual([
    expect.stringContaining('brand_new'),
  ]);
  const remove = async () => (await call(testEnv(), '/admin/agent-config?service=shop', { method: 'DELETE' })).status;
  expect([await remove(), await remove(), await ask('service.name=shop')]).toEqual([200, 404, {}]);
});

test('polls share one query, and outlast D1', async () => {
  await save({ settings: { recording: true } });
  const DB = { prepare: vi.fn((sql) => env.DB.prepare(sql)) };
  for (let poll = 0; poll < 20; poll++) await ask('service.name=shop', AGENTS, testEnv({ DB }));
  expect(DB.prepare).toHaveBeenCalledOnce();
  expect(await cachedConfigs({}, Date.now() + 31_000)).toHaveLength(1);
  expect(await cachedConfigs(testEnv({ faults: { DB: 'hang' } }).DB, Date.now() + 62_000)).toHaveLength(1);
});

test("mirrors Kibana's entries below our own, and keeps them while the cluster cannot say", async () => {
  const mirror = (reply) => mirrorKibanaConfigs(async () => ({ status: 200, ok: true, problem: '', ...reply }), env.DB);
  const hits = ['shop', 'mail'].map((name) => ({
    _source: { service: { name }, etag: name, settings: { log_level: 'debug' } },
  }));
  await save({ service: 'shop', settings: { log_level: 'off' } });
  await mirror({ body: { hits: { hits } } });
  await mirror({ status: 403, ok: false });
  await mirror({ body: { hits: { hits: [] }, _shards: { failed: 1 } } });
  expect([await ask('service.name=shop'), await ask('service.name=mail')]).toEqual([
    { log_level: 'off' },
    { log_level: 'debug' },
  ]);
  await mirror({ body: { hits: { hits: [] } } });
  expect(await list()).toMatchObject([{ source: 'api' }]);
});
