import { expect, test } from 'vitest';
import { documentOf } from '../support/documents.ts';
import { rumMetadata, span, transaction } from '../support/events.ts';

const bridgedSpan = (attributes, span_kind, options) =>
  documentOf(span({ type: 'custom', otel: { attributes, span_kind } }), options);

test('rebuilds a transaction from HTTP attributes, and labels the rest', () => {
  const attributes = {
    'http.request.method': 'GET',
    'http.response.status_code': 502,
    'url.scheme': 'https',
    'url.path': '/a',
    'url.query': 'b=1',
    'server.address': 'shop.example',
    'server.port': 8443,
    'net.peer.ip': '203.0.113.9',
    'my.list': ['a', 1, 'b'],
    'my.ratio': 0.5,
    'my.object': { a: 1 },
  };
  const document = documentOf(transaction({ otel: { attributes } }));
  expect(document).toMatchObject({
    event: { outcome: 'failure' },
    transaction: { result: 'HTTP 5xx' },
    span: { kind: 'SERVER' },
    url: { full: 'https://shop.example:8443/a?b=1' },
    client: { ip: '203.0.113.9' },
  });
  expect([document.labels, document.numeric_labels]).toEqual([{ my_list: ['a', 'b'] }, { my_ratio: 0.5 }]);
});

test.each([
  [{}, 'Success'],
  [{ 'rpc.grpc.status_code': 5 }, 'NotFound'],
])('a bridged transaction with %j succeeds as %s', (attributes, result) => {
  expect(documentOf(transaction({ otel: { span_kind: 'SERVER', attributes } }))).toMatchObject({
    event: { outcome: 'success' },
    transaction: { result },
  });
});

test.each([
  [
    { 'db.system': 'mysql', 'db.namespace': 'orders', 'http.method': 'GET' },
    'db/mysql',
    'mysql',
    { type: 'mysql', name: 'orders' },
  ],
  [
    { 'messaging.system': 'kafka', 'messaging.destination.name': 'paid' },
    'messaging/kafka',
    'kafka/paid',
    { type: 'kafka', name: 'paid' },
  ],
  [
    { 'rpc.system': 'grpc', 'rpc.service': 'Pay', 'server.address': 'pay', 'server.port': 50051 },
    'external/grpc',
    'pay:50051',
    { type: 'grpc', name: 'Pay' },
  ],
  [
    { 'url.full': 'https://api.example/v1' },
    'external/http',
    'api.example:443',
    { type: 'http', name: 'api.example:443' },
  ],
  [{ 'gen_ai.system': 'local' }, 'genai/local', undefined, { type: 'genai' }],
])('types a span by the first family in %j', (attributes, type, resource, target) => {
  const { span: stored, service } = bridgedSpan(attributes);
  expect([`${stored.type}/${stored.subtype}`, stored.destination?.service.resource, service.target]).toEqual([
    type,
    resource,
    target,
  ]);
});

test('a producer sends', () => {
  expect(bridgedSpan({ 'messaging.system': 'kafka' }, 'PRODUCER').span).toMatchObject({
    kind: 'PRODUCER',
    action: 'send',
  });
});

test('attributes reroute a span, unless a browser or an anonymous caller sent it', () => {
  const attributes = { 'data_stream.dataset': 'Team-A/"x"', 'data_stream.namespace': 'EU-1\n' };
  const streamOf = (options) => Object.values(bridgedSpan(attributes, undefined, options).data_stream).join(' ');
  expect(streamOf()).toBe('traces team_a__x_ eu-1_');
  expect(streamOf({ first: rumMetadata() })).toBe('traces apm.rum default');
  expect(streamOf({ mayChooseStream: false })).toBe('traces apm default');
});
