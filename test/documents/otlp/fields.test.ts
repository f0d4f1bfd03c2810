// What was sent lands in the field that Kibana searches.
import { describe, expect, test } from 'vitest';
import { request, sdk, span, toProtobuf } from '../../support/otlp.ts';
import { ARRIVAL, clientSpan, documentOf, drafted, logRecord, read, serverSpan } from './drafted.ts';

test.each([
  [{ 'client.address': '203.0.113.9' }, '203.0.113.9', undefined],
  [{ 'client.address': '[2001:db8::1]:443', 'network.peer.address': '10.0.0.1' }, '2001:db8::1', '10.0.0.1'],
  [{ 'client.address': 'laptop', 'network.peer.address': '10.0.0.1' }, '10.0.0.1', '10.0.0.1'],
  [{ 'client.address': '203.0.113.9', 'net.sock.peer.addr': '10.0.0.1' }, '203.0.113.9', '10.0.0.1'],
  [{ 'http.client_ip': '203.0.113.7', 'net.peer.ip': '10.0.0.1' }, '203.0.113.7', '10.0.0.1'],
  [{ 'http.client_ip': '203.0.113.7:4711', 'net.peer.ip': '10.0.0.1' }, '203.0.113.7', '10.0.0.1'],
  [{ 'http.client_ip': '203.0.113.7, 10.0.0.2', 'net.peer.name': 'proxy' }, '203.0.113.7', undefined],
  [{ 'client.address': '203.0.113.9, 10.0.0.2' }, '203.0.113.9', undefined],
])('a request with %o has its client’s address', (values, client, source) => {
  const document = documentOf('traces', serverSpan(values));
  expect([document.client.ip, document.source?.ip]).toEqual([client, source]);
});

test('a consumer’s broker is not its client', () => {
  expect(documentOf('traces', serverSpan({ 'network.peer.address': '10.0.0.1' }, { kind: 5 })).client).toBeUndefined();
});

test('a user is on the span, its events and a log, and is still a label', () => {
  const values = { 'enduser.id': 17, 'user.email': 'a@example.com', 'user.roles': ['admin'] };
  const resource = sdk('shop', 'java', { 'process.owner': 'root' });
  const { documents } = drafted(
    'traces',
    [serverSpan(values, { events: [{ name: 'retry' }] }), clientSpan(values)],
    resource,
  );
  const users = [...documents, documentOf('logs', logRecord(values), resource)].map(({ user }) => user);
  expect(users).toEqual(Array(4).fill({ id: '17', email: 'a@example.com', roles: ['admin'] }));
  expect(documents[0].labels.user_email).toBe('a@example.com');
});

test('a function’s fields come from its resource and its span', () => {
  const resource = sdk('shop', 'python', { 'faas.name': 'resize', 'faas.version': '$LATEST', 'faas.instance': 'i-1' });
  const values = {
    'faas.coldstart': false,
    'faas.trigger': 'http',
    'faas.invocation_id': 'r-1',
    'cloud.resource_id': 'arn:f',
  };
  const { faas, service } = documentOf('traces', serverSpan(values), resource);
  expect(faas).toEqual({
    name: 'resize',
    version: '$LATEST',
    coldstart: false,
    trigger: { type: 'http' },
    execution: 'r-1',
    id: 'arn:f',
  });
  expect(service.node.name).toBe('i-1');
  expect(documentOf('traces', span(), sdk('shop', 'go', { 'cloud.resource_id': 'vm' })).faas).toBeUndefined();
});

test('a log has a level from its number, and its place in the code', () => {
  const levels = [0, 1, 8, 9, 16, 17, 24, 25].map(
    (severityNumber) => documentOf('logs', { severityNumber }).log?.level,
  );
  expect(levels).toEqual([undefined, 'TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR', 'FATAL', undefined]);
  const values = {
    'code.file.path': 'cart.py',
    'code.line.number': 7,
    'code.function.name': 'pay',
    'thread.name': 'main',
  };
  expect(documentOf('logs', logRecord(values, { severityNumber: 17, severityText: 'SEVERE' }))).toMatchObject({
    log: { level: 'SEVERE', origin: { function: 'pay', file: { name: 'cart.py', line: 7 } } },
    process: { thread: { name: 'main' } },
  });
});

test('Android’s app.crash is a crash', () => {
  expect(documentOf('logs', logRecord({}, { eventName: 'app.crash' })).error.type).toBe('crash');
});

test.each([
  [{ 'k8s.pod.name': 'cart-a', 'k8s.node.name': 'node-1' }, 'cart-a'],
  [{ 'k8s.namespace.name': 'shop', 'host.name': 'cart-a' }, 'cart-a'],
  [{ 'k8s.pod.name': 'cart-a', 'service.instance.id': 'i-1' }, 'i-1'],
])('the instance of %o is %s', (values, name) => {
  expect(documentOf('traces', span(), values).service.node.name).toBe(name);
});

test.each([
  ['nodejs', 'nodejs'],
  ['edge', 'javascript'],
  ['CPython', 'python'],
  ['OpenJDK Runtime Environment', 'java'],
  ['IBM Semeru Runtime Open Edition', 'java'],
  ['javascript', 'javascript'],
  ['.NET Framework', 'dotnet'],
  ['jruby', 'ruby'],
  ['go', 'go'],
  ['cobol', 'unknown'],
])('the runtime %s gives the language %s', (runtime, language) => {
  expect(documentOf('traces', span(), { 'process.runtime.name': runtime }).service.language.name).toBe(language);
});

test.each([
  ['订单', '订单', 'apm.app.订单'],
  ['Заказы/API', 'Заказы_API', 'apm.app.заказы_api'],
  ['भुगतान', 'भुगतान', 'apm.app.भुगतान'],
  ['a\u202eb\n', 'a_b_', 'apm.app.a_b_'],
])('the service %j keeps its letters', (sent, name, dataset) => {
  expect(documentOf('logs', logRecord({}), sdk(sent))).toMatchObject({ service: { name }, data_stream: { dataset } });
});

test('a name is cut to what Elasticsearch indexes, between characters', () => {
  expect(documentOf('traces', span({ name: `a${'😀'.repeat(600)}` })).transaction.name).toBe(`a${'😀'.repeat(511)}`);
});

describe('a clock that is far off', () => {
  const DAY = 86_400_000;
  function offsetsOf(sent, language, isAnonymous) {
    const records = sent.map((offset) => ({ timeUnixNano: `${ARRIVAL + offset}000000` }));
    const body = toProtobuf('logs', request('logs', [sdk('shop', language), records]));
    const { documents, repairs } = read('logs', body, isAnonymous);
    return [documents.map((document) => Date.parse(document['@timestamp']) - ARRIVAL), repairs.length];
  }

  test.each([365 * DAY, DAY / 24, -3000 * DAY])('by %d ms in a browser moves its events together', (off) => {
    expect(offsetsOf([off, off + 80, off - 500, -7], 'webjs', true)).toEqual([[0, 80, -500, -7], 3]);
  });

  test('is not assumed for a small error, for a backend, or for what a Collector has kept', () => {
    expect(offsetsOf([120_000, -DAY / 2], 'webjs', true)).toEqual([[120_000, -DAY / 2], 0]);
    expect(offsetsOf([DAY], 'java', false)).toEqual([[DAY], 0]);
    expect(offsetsOf([-3 * DAY], 'webjs', false)).toEqual([[-3 * DAY], 0]);
  });
});
