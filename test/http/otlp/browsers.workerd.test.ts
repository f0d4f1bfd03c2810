import { expect, test } from 'vitest';
import { times } from '../../support/events.ts';
import { call, testEnv } from '../../support/in-workerd.ts';
import { at, attributes, exception, request, sdk, span } from '../../support/otlp.ts';
import { envelopesIn, send, takeDocuments } from './export.ts';

const ORIGIN = 'https://shop.example';
const PAGE = { origin: ORIGIN };
const TOKEN = { authorization: 'Bearer secret' };
const WEB = sdk('site', 'webjs', { 'service.version': '1' });
const closed = (settings) => testEnv({ SECRET_TOKEN: 'secret', ...settings });
const sendTraces = (bindings, headers, ...resources) =>
  send(bindings, 'traces', request('traces', ...resources), { encoding: 'JSON', headers });

test.each([
  ['the web SDK', {}, PAGE, [WEB], 200],
  ['a distribution of it', {}, PAGE, [{ ...WEB, 'telemetry.distro.name': 'elastic' }], 200],
  ['the web SDK behind a proxy', {}, {}, [WEB], 200],
  ['a backend with the token', { RUM_ENABLED: 'false', RUM_ALLOW_ORIGINS: ORIGIN }, TOKEN, [sdk('api')], 200],
  ['a backend without it', {}, {}, [sdk('api')], 401],
  ['a backend that sends nothing', {}, {}, [], 401],
  ['a backend beside the web SDK', {}, PAGE, [WEB, sdk('api')], 401],
  ['a RUM agent’s name', {}, PAGE, [{ 'telemetry.sdk.name': 'rum-js' }], 401],
  ['a wrong token', {}, { ...PAGE, authorization: 'Bearer wrong' }, [WEB], 401],
  ['no origin where they are listed', { RUM_ALLOW_ORIGINS: ORIGIN }, {}, [WEB], 401],
  ['another origin', { RUM_ALLOW_ORIGINS: 'https://other.example' }, PAGE, [WEB], 403],
  ['an unlisted service', { RUM_ALLOW_SERVICES: 'site' }, PAGE, [WEB, sdk('other', 'webjs')], 403],
  ['an unlisted agent', { RUM_ALLOW_AGENTS: 'rum-js' }, PAGE, [WEB], 403],
  ['a page while RUM is off', { RUM_ENABLED: 'false' }, PAGE, [WEB], 403],
  ['the web SDK behind a proxy while RUM is off', { RUM_ENABLED: 'false' }, {}, [WEB], 401],
  ['a large resource', {}, PAGE, [{ ...WEB, list: times(20, () => 'x'.repeat(1000)) }], 413],
])('%s', async (_, settings, headers, resources, status) => {
  const bindings = closed(settings);
  const reply = await sendTraces(bindings, headers, ...resources.map((resource) => [resource, [span()]]));
  expect([reply.status, Boolean(reply.message), bindings.sent.length]).toEqual(
    status === 200 ? [200, false, 1] : [status, true, 0],
  );
});

test('a page gets its preflight, and can read a refusal and when to retry', async () => {
  const bindings = closed({ ANONYMOUS_LIMIT: { limit: async () => ({ success: false }) } });
  const preflight = await send(bindings, 'logs', undefined, { method: 'OPTIONS', headers: PAGE });
  expect(preflight.headers.get('access-control-allow-headers')).toContain('Content-Type');
  const { status, headers } = await sendTraces(bindings, PAGE, [WEB, [span()]]);
  expect({ status, ...Object.fromEntries(headers) }).toMatchObject({
    status: 429,
    'retry-after': '10',
    'access-control-allow-origin': ORIGIN,
    'access-control-expose-headers': 'Retry-After',
  });
});

test('an anonymous caller chooses no stream, has a bounded weight, and cannot take the ids of another', async () => {
  const bindings = closed();
  const resource = [{ ...WEB, 'data_stream.namespace': 'mine' }, [span({ traceState: 'ot=p:40' })]];
  await sendTraces(bindings, PAGE, resource);
  await sendTraces(bindings, TOKEN, resource);
  expect(envelopesIn(bindings).map(({ header }) => header.anonymous)).toEqual([true, undefined]);
  const [anonymous, trusted] = takeDocuments(bindings);
  expect([anonymous.data_stream.namespace, anonymous.transaction.representative_count]).toEqual(['default', 10_000]);
  expect([trusted.data_stream.namespace, trusted.transaction.representative_count]).toEqual(['mine', 2 ** 40]);
  expect(anonymous._id).not.toBe(trusted._id);
});

test('over the budget, span events give way to spans and errors', async () => {
  const bindings = closed();
  const fetches = times(300, () => span({ events: times(9, () => ({ name: 'fetchStart' })) }));
  const failing = span({ events: [{ name: 'exception', attributes: exception('E', 'last') }] });
  const reply = await sendTraces(bindings, PAGE, [WEB, [...fetches, failing]]);
  expect(reply).toMatchObject({ status: 200, rejected: 0, message: expect.stringContaining('span events were left') });
  const documents = takeDocuments(bindings);
  expect(documents.filter(({ data_stream }) => data_stream.type === 'traces')).toHaveLength(301);
  expect(documents.filter(({ error }) => error)).toHaveLength(1);
  expect(await sendTraces(bindings, PAGE, [WEB, times(2001, () => span())])).toMatchObject({ status: 413 });
});

test('a flood of span events ends the request, and the spans after it are reported', async () => {
  const flood = span({ events: times(25_000, () => ({})) });
  expect(await sendTraces(closed(), PAGE, [WEB, [flood, span()]])).toMatchObject({ status: 200, rejected: 1 });
});

test('what an anonymous request may not queue is reported as rejected', async () => {
  const bindings = closed();
  const reply = await sendTraces(bindings, PAGE, ...times(20, (n) => [sdk(`site-${n}`, 'webjs'), [span(), span()]]));
  expect(reply).toMatchObject({ status: 200, rejected: 8, message: expect.stringContaining('16 queue messages') });
  expect(takeDocuments(bindings)).toHaveLength(32);
});

test('a Collector’s batch has its browser errors mapped and masked, and those of a backend without maps left', async () => {
  const bindings = closed();
  const map = { version: 3, sources: ['src/cart.js'], names: [], mappings: 'AAIA' };
  const query = new URLSearchParams({ service_name: 'site', service_version: '1', bundle_filepath: '/app.js' });
  await call(bindings, `/assets/v1/sourcemaps?${query}`, { method: 'PUT', body: JSON.stringify(map), headers: TOKEN });
  const stack = `TypeError: no\n    at a (${ORIGIN}/app.js:1:1)\n    at ${ORIGIN}/pay?token=hunter2:3:4`;
  const url = attributes({ 'url.full': `${ORIGIN}/pay?token=hunter2` });
  const record = { timeUnixNano: at(), attributes: [...exception('TypeError', 'no', stack), ...url] };
  const sent = request('logs', [WEB, [record]], [sdk('api'), [record]]);
  await send(bindings, 'logs', sent, { headers: TOKEN });
  const [backend, browser] = takeDocuments(bindings);
  expect(browser.error.exception[0].stacktrace[0]).toMatchObject({ filename: 'src/cart.js', line: { number: 5 } });
  expect(browser.error.culprit).toMatch(/^src\/cart.js in /);
  expect(JSON.stringify(browser)).not.toContain('hunter2');
  expect(backend.error.exception[0].stacktrace[0].filename).toBe('app.js');
});

test('an error without a stack trace has the group that it would have from a backend', async () => {
  const bindings = closed();
  const record = { timeUnixNano: at(), attributes: attributes({ 'exception.message': 'just a string' }) };
  await send(bindings, 'logs', request('logs', [WEB, [record]], [sdk('api'), [record]]), { headers: TOKEN });
  const [backend, browser] = takeDocuments(bindings).map(({ error }) => error.grouping_key);
  expect(browser).toBe(backend);
});
