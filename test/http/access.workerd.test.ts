import { env } from 'cloudflare:workers';
import { describe, expect, test } from 'vitest';
import worker from '../../src/index.ts';
import { itemsOf } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { BACKEND, error, metadata, RUM, rumMetadata, span, times } from '../support/events.ts';
import { call, post, takeSent, testEnv } from '../support/in-workerd.ts';

const closed = (settings = {}) => testEnv({ ALLOW_UNAUTHENTICATED: undefined, ...settings });
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const from = (origin) => ({ headers: { origin } });
const EVENTS = [metadata(), span()];
const RUM_EVENTS = [rumMetadata(), span()];

test('is closed by default, and says which secret to set', async () => {
  expect(await post(closed(), EVENTS)).toMatchObject({
    status: 401,
    body: { error: expect.stringContaining('SECRET_TOKEN') },
  });
  expect(await call(closed(), '/admin/status')).toMatchObject({
    status: 401,
    body: { error: expect.stringContaining('ADMIN_TOKEN') },
  });
  expect((await call(closed(), '/assets/v1/sourcemaps', { method: 'POST' })).status).toBe(401);
  expect((await post(closed(), RUM_EVENTS, RUM)).status).toBe(202);
});

test('takes the current and the previous token, each for its own routes', async () => {
  const bindings = testEnv({
    SECRET_TOKEN: 'new',
    SECRET_TOKEN_PREVIOUS: 'old',
    ADMIN_TOKEN: 'admin',
    ADMIN_TOKEN_PREVIOUS: 'was',
  });
  const statuses = (send) =>
    Promise.all(['new', 'old', 'admin', 'was', 'ne'].map(async (token) => (await send(bearer(token))).status));
  expect(await statuses((init) => post(bindings, EVENTS, BACKEND, init))).toEqual([202, 202, 401, 401, 401]);
  expect(await statuses((init) => call(bindings, '/admin/parked', init))).toEqual([401, 401, 200, 200, 401]);
});

test.each([
  [undefined, 'missing or improperly formatted Authorization header'],
  ['Basic abc', 'unknown Authentication header Basic'],
  ['hunter2-hunter2 x', 'unknown Authentication header scheme'],
  ['ApiKey abc', 'API keys are not enabled'],
])('says what is wrong with the header %s', async (authorization, message) => {
  const { status, body } = await post(closed({ SECRET_TOKEN: 's' }), EVENTS, BACKEND, {
    headers: authorization && { authorization },
  });
  expect([status, body.error]).toEqual([401, expect.stringContaining(message)]);
});

test('wrong credentials never fall back to anonymous', async () => {
  expect((await post(closed({ SECRET_TOKEN: 's' }), RUM_EVENTS, RUM, bearer('wrong'))).status).toBe(401);
});

test('admin routes refuse other origins and other host names, also in open mode', async () => {
  expect((await call(testEnv(), '/admin/parked', from('http://localhost'))).status).toBe(200);
  expect((await call(testEnv(), '/admin/parked', from('http://localhost:3000'))).status).toBe(403);
  expect((await call(testEnv(), '/admin/parked', { headers: { 'sec-fetch-site': 'cross-site' } })).status).toBe(403);
  expect((await worker.fetch(new Request('http://rebound.example/admin/parked'), testEnv())).status).toBe(401);
});

test.each(['/assets/v1/sourcemaps', '/api/apm/sourcemaps'])('%s refuses other origins in open mode', async (path) => {
  expect((await call(testEnv(), path, from('http://localhost'))).status).toBe(200);
  expect((await call(testEnv(), path, from('https://other.example'))).status).toBe(403);
});

test('the rate limit keeps new API keys from the cluster, and lets a known one in', async () => {
  const state = { asked: 0, isWithinLimit: true };
  async function fetch() {
    state.asked++;
    return Response.json({ application: { apm: { '-': { 'event:write': true } } } });
  }
  const bindings = closed({
    API_KEY_AUTH: 'true',
    ELASTICSEARCH_URL: 'http://localhost:9',
    ELASTICSEARCH: { fetch },
    ANONYMOUS_LIMIT: { limit: async () => ({ success: state.isWithinLimit }) },
  });
  const statusWith = async (key) =>
    (await post(bindings, EVENTS, BACKEND, { headers: { authorization: `ApiKey ${btoa(key)}` } })).status;
  await statusWith('first:key');
  state.isWithinLimit = false;
  expect([await statusWith('first:key'), await statusWith('second:key'), state.asked]).toEqual([202, 429, 1]);
});

test('an API key may do only what its privileges say', async () => {
  const only = (privilege) => ({ application: { apm: { '-': { [privilege]: true } } } });
  const privilegeIn = (headers) => atob(new Headers(headers).get('authorization').slice('ApiKey '.length)).slice(3);
  const bindings = closed({
    API_KEY_AUTH: 'true',
    ELASTICSEARCH_URL: 'http://localhost:9',
    ELASTICSEARCH: { fetch: async (_, { headers }) => Response.json(only(privilegeIn(headers))) },
  });
  async function refusedRoutes(privilege) {
    const init = { headers: { authorization: `ApiKey ${btoa(`id:${privilege}`)}` } };
    const replies = {
      events: await post(bindings, EVENTS, BACKEND, init),
      rum: await post(bindings, RUM_EVENTS, RUM, init),
      otlp: await post(bindings, '{}', '/v1/traces', {
        headers: { ...init.headers, 'content-type': 'application/json' },
      }),
      config: await call(bindings, '/config/v1/agents?service.name=shop', init),
      maps: await call(bindings, '/assets/v1/sourcemaps', { method: 'POST', ...init }),
    };
    return Object.keys(replies).filter((route) => replies[route].status === 403);
  }
  expect(await refusedRoutes('config_agent:read')).toEqual(['events', 'rum', 'otlp', 'maps']);
  expect(await refusedRoutes('sourcemap:write')).toEqual(['events', 'rum', 'otlp', 'config']);
  expect(bindings.sent).toEqual([]);
  expect(await refusedRoutes('event:write')).toEqual(['config', 'maps']);
});

describe('a browser', () => {
  const settings = {
    RUM_ALLOW_ORIGINS: 'https://*.shop.example',
    RUM_ALLOW_SERVICES: 'shop',
    RUM_ALLOW_HEADERS: 'X-Team',
  };
  const OURS = 'https://www.shop.example';

  test('gets a preflight before any other gate', async () => {
    const preflight = (origin) =>
      call(closed({ ...settings, RUM_ENABLED: 'false' }), RUM, { method: 'OPTIONS', ...from(origin) });
    expect(Object.fromEntries((await preflight(OURS)).headers)).toMatchObject({
      'access-control-allow-origin': OURS,
      'access-control-allow-headers': 'X-Team, Content-Type, Content-Encoding, Accept',
      'access-control-max-age': '3600',
    });
    const refused = await preflight('https://evil.example');
    expect([refused.status, refused.headers.get('access-control-allow-origin')]).toEqual([200, null]);
  });

  test.each([
    ['a bad line', {}, [rumMetadata(), {}], 400],
    ['RUM being off', { RUM_ENABLED: 'false' }, RUM_EVENTS, 403],
    ['the rate limit', { ANONYMOUS_LIMIT: { limit: async () => ({ success: false }) } }, RUM_EVENTS, 429],
    ['a failing queue', { faults: { QUEUE: 'before' } }, RUM_EVENTS, 503],
  ])('can read the reply to %s', async (_, overrides, events, status) => {
    const reply = await post(closed({ ...settings, ...overrides }), events, RUM, from(OURS));
    expect([reply.status, reply.headers.get('access-control-allow-origin')]).toEqual([status, OURS]);
  });

  test.each([
    ['https://shop.example.evil.example', RUM_EVENTS, "origin: 'https://shop.example.evil.example' is not allowed"],
    [OURS, [rumMetadata({ name: 'billing' }), span()], 'not permitted for service \\"billing\\"'],
    [OURS, [metadata(), span()], 'not permitted for agent \\"go\\"'],
  ])('from %s is held to the lists: %#', async (origin, events, message) => {
    const bindings = closed(settings);
    const { status, body } = await post(bindings, events, RUM, from(origin));
    expect([status, JSON.stringify(body), bindings.sent]).toEqual([403, expect.stringContaining(message), []]);
  });

  test('cannot become another service in an event, and no source map is fetched for one that tries', async () => {
    const bindings = closed(settings);
    const stacktrace = [{ filename: 'a.js', abs_path: 'https://shop.example/a.js', lineno: 1, colno: 1 }];
    const other = error({
      exception: { type: 'E', stacktrace },
      context: { service: { name: 'billing', version: '1' } },
    });
    const reply = await post(bindings, [rumMetadata(), span(), other, span()], RUM, from(OURS));
    expect([reply.status, reply.body.accepted, bindings.platform.calls['DB.query']]).toEqual([403, 1, undefined]);
  });

  test('cannot multiply a large metadata line by its events', async () => {
    const labels = Object.fromEntries(times(20, (key) => [key, 'x'.repeat(1000)]));
    const reply = await post(closed(), [{ metadata: { ...rumMetadata().metadata, labels } }, span()], RUM);
    expect([reply.status, reply.body.errors[0].message]).toEqual([413, expect.stringContaining('at most 16384 bytes')]);
  });

  test('cannot make streams without end by inventing services', async () => {
    const bindings = closed();
    await post(bindings, [rumMetadata(), ...times(50, (name) => ({ log: { 'service.name': `s${name}` } }))], RUM);
    expect(new Set(itemsOf(decodeEnvelope(takeSent(bindings)[0])).map(({ index }) => index)).size).toBe(6);
  });

  test('is limited by its real address, whatever it forwards, and by its IPv6 network', async () => {
    const seen = [];
    const counting = closed({ ANONYMOUS_LIMIT: { limit: async ({ key }) => ({ success: seen.push(key) }) } });
    for (const address of ['203.0.113.9', '2001:db8:1:2:3::4']) {
      await post(counting, [], RUM, { headers: { 'cf-connecting-ip': address, 'x-forwarded-for': '198.51.100.1' } });
    }
    expect(seen).toEqual(['203.0.113.9', '2001:db8:1:2::']);

    const attempt = () =>
      post(closed({ ANONYMOUS_LIMIT: env.SMALL_LIMIT }), [], RUM, {
        headers: { 'cf-connecting-ip': '203.0.113.10' },
      });
    let reply;
    for (let sent = 0; sent < 10 && reply?.status !== 429; sent++) reply = await attempt();
    expect([reply.status, reply.headers.get('retry-after')]).toEqual([429, '10']);
  });
});
