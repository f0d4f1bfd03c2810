import { expect, test } from 'vitest';
import { app } from '../../../src/http/app.ts';
import { BACKEND, metadata, span } from '../../support/events.ts';
import { call, post, testEnv } from '../../support/in-workerd.ts';

const EVENTS = [metadata(), span()];
const holding = (credentials) => ({ headers: { authorization: credentials } });
const READER = holding('Bearer reader');
const TOKENS = { SECRET_TOKEN: 'secret', ADMIN_TOKEN: 'admin', READ_ONLY_TOKEN: 'reader' };

test('the read-only token reads counts and state, and is told apart by a header', async () => {
  const bindings = testEnv(TOKENS);
  for (const path of ['status', 'status/history', 'metrics', 'health', 'cluster', 'parked', 'sourcemaps']) {
    const { status, headers } = await call(bindings, `/admin/${path}`, READER);
    expect([path, status, headers.get('apm-edge-access')]).toEqual([path, 200, 'read-only']);
  }
  const { headers } = await call(bindings, '/admin/status', holding('Bearer admin'));
  expect(headers.get('apm-edge-access')).toBeNull();
});

test('the read-only token changes nothing, and sees no document or source code', async () => {
  const bindings = testEnv(TOKENS);
  const changing = app.routes.filter(({ method, path }) => path.startsWith('/admin/') && !/GET|ALL/.test(method));
  const reading = ['events', 'parked/some-id', 'sourcemaps/explain'].map((path) => ({
    method: 'GET',
    path: `/admin/${path}`,
  }));
  expect(changing.length).toBeGreaterThan(5);
  for (const { method, path } of [...changing, ...reading]) {
    const { status, headers } = await call(bindings, path, { ...READER, method });
    expect([method, path, status, headers.get('apm-edge-access')]).toEqual([method, path, 403, 'read-only']);
  }
  expect((await post(bindings, EVENTS, BACKEND, READER)).status).toBe(401);
  expect((await call(bindings, '/assets/v1/sourcemaps', { ...READER, method: 'POST' })).status).toBe(401);
});

test('a read-only token alone does not leave the admin routes open', async () => {
  expect((await call(testEnv({ READ_ONLY_TOKEN: 'reader' }), '/admin/events')).status).toBe(401);
});

test('agents with API keys get in while the cluster settings are wrong', async () => {
  const ELASTICSEARCH = {
    fetch: async () => Response.json({ application: { apm: { '-': { 'event:write': true } } } }),
  };
  const statusWith = async (key, settings) => {
    const bindings = testEnv({ API_KEY_AUTH: 'true', ELASTICSEARCH, ...settings });
    return (await post(bindings, EVENTS, BACKEND, holding(`ApiKey ${btoa(key)}`))).status;
  };
  expect(await statusWith('known:key', { ELASTICSEARCH_URL: 'https://es.example', ELASTICSEARCH_USERNAME: 'u' })).toBe(
    202,
  );
  const lostAddress = { ELASTICSEARCH_URL: 'es.example' };
  expect([await statusWith('known:key', lostAddress), await statusWith('new:key', lostAddress)]).toEqual([202, 503]);
});
