// Whatever was sent is stored, or is counted as a repair.
import { expect, test } from 'vitest';
import { at, attributes, ENCODINGS, request, sdk, span, toProtobuf } from '../../support/otlp.ts';
import { clientSpan, documentOf, drafted, logRecord, PARENT, read, serverSpan } from './drafted.ts';

const map = (values) => ({ kvlistValue: { values: attributes(values) } });
const LONG = 'x'.repeat(2000);
const BIG = { intValue: '1234567890123456789' };

test.each([
  [
    { order: map({ id: 'o-1', lines: 2, to: map({ city: 'Oslo' }) }) },
    { order_id: 'o-1', order_to_city: 'Oslo' },
    { order_lines: 2 },
  ],
  [{ items: [map({ sku: 'a', n: 1 }), map({ sku: 'b', n: 2 })] }, { items_sku: ['a', 'b'] }, { items_n: [1, 2] }],
  [
    { grid: [[1, 2.5], [{ doubleValue: 3 }], {}], mixed: ['a', true, 7] },
    { mixed: ['a', 'true'] },
    { grid: [1, 2.5, 3], mixed: [7] },
  ],
  [
    { id: BIG, ids: [BIG] },
    { id: BIG.intValue, ids: [BIG.intValue] },
    { id: Number(BIG.intValue), ids: [Number(BIG.intValue)] },
  ],
  [{ ratio: { doubleValue: 'NaN' }, hash: { bytesValue: 'AQID' } }, { ratio: 'NaN', hash: 'AQID' }, undefined],
  [{ deep: map({ ['k'.repeat(200)]: 1 }) }, { deep: `{"${'k'.repeat(200)}":1}` }, undefined],
  [
    { 'rpc.system': 'grpc', 'rpc.method': 'Get', 'rpc.grpc.status_code': 0 },
    { rpc_method: 'Get' },
    { rpc_grpc_status_code: 0 },
  ],
])('attributes %# become labels, whole', (values, labels, numbers) => {
  const { documents, repairs } = drafted('traces', [clientSpan(values)]);
  expect([documents[0].labels, documents[0].numeric_labels, repairs]).toEqual([labels, numbers, []]);
});

test.each([
  [clientSpan({ 'db.system': 'dynamodb', 'rpc.service': 'DynamoDB' }), { rpc_service: 'DynamoDB' }],
  [clientSpan({ 'url.full': 'https://a/chat', 'gen_ai.system': 'openai' }), { gen_ai_provider_name: 'openai' }],
  [clientSpan({ 'server.address': 'db', 'network.peer.address': '10.0.0.1' }), { network_peer_address: '10.0.0.1' }],
  [serverSpan({ 'server.address': 'broker' }, { kind: 5 }), { server_address: 'broker' }],
  [serverSpan({ 'http.client_ip': 'unknown' }), { http_client_ip: 'unknown' }],
  [clientSpan({ 'http.host': 'orders', 'net.peer.name': 'proxy' }), { http_host: 'orders' }],
])('what is read and finds no field is a label (%#)', (sent, labels) => {
  expect(documentOf('traces', sent).labels).toEqual(labels);
});

test('maps cannot give an event more than 128 fields', () => {
  const wide = map(Object.fromEntries(Array.from({ length: 100 }, (_, n) => [n, 'v'])));
  const { labels } = documentOf('logs', logRecord({ a: wide, b: wide }));
  expect([Object.keys(labels).length, labels.a_99, JSON.parse(labels.b)[99]]).toEqual([101, 'v', 'v']);
});

test.each([
  ['a long label', serverSpan({ note: LONG }), 'string_cut'],
  ['a long item', serverSpan({ notes: ['a', LONG] }), 'string_cut'],
  ['a long URL', clientSpan({ 'url.full': `http://a/${LONG}` }), 'string_cut'],
  ['a long name', span({ name: LONG }), 'string_cut'],
  ['a long status message', span({ status: { code: 2, message: LONG } }), 'string_cut'],
  ['an attribute without a name', serverSpan({ '': 'a' }), 'value_dropped'],
  ['two attributes that give one label', serverSpan({ 'a.b': 'x', a_b: 'y' }), 'value_dropped'],
  ['a member with the name of an attribute', serverSpan({ a: map({ b: 'x' }), 'a.b': 'y' }), 'value_dropped'],
  [
    'a link’s attributes',
    span({ links: [{ traceId: PARENT + PARENT, spanId: PARENT, attributes: attributes({ a: 1 }) }] }),
    'value_dropped',
  ],
])('%s is counted', (_, sent, repair) => {
  expect(drafted('traces', [sent]).repairs).toEqual([repair]);
});

test('what a resource loses is counted once', () => {
  const resource = sdk('shop', 'go', { 'process.command_line': LONG, 'host.ip': ['nonsense'] });
  expect(drafted('traces', [span(), span()], resource).repairs.sort()).toEqual(['string_cut', 'value_dropped']);
});

test('a scope’s attributes are labels', () => {
  const sent = request('logs', [sdk('shop'), [logRecord({ own: 'b' })]]);
  sent.resourceLogs[0].scopeLogs[0].scope.attributes = attributes({ module: 'cart', own: 'a' });
  expect(read('logs', toProtobuf('logs', sent)).documents[0].labels).toEqual({ module: 'cart', own: 'b' });
});

test('a span keeps its status message', () => {
  const { labels } = documentOf('traces', span({ status: { code: 2, message: 'card declined' } }));
  expect(labels).toEqual({ otel_status_description: 'card declined' });
});

test.each([
  [{}, { eventName: 'cart.paid' }],
  [{ 'event.name': 'cart.paid' }, {}],
])('an event keeps its name beside its body', (values, more) => {
  const sent = logRecord(values, { body: { stringValue: 'paid' }, ...more });
  expect(documentOf('logs', sent)).toMatchObject({ message: 'paid', event: { action: 'cart.paid' } });
});

test('a stack trace that comes alone is kept whole', () => {
  const text = `in a format that nothing parses\n${LONG}`;
  const values = { 'exception.stacktrace': text };
  const events = [{ name: 'exception', timeUnixNano: at(), attributes: attributes(values) }];
  const stored = [
    documentOf('logs', logRecord(values)),
    drafted('traces', [span({ events })]).documents[1],
    documentOf('traces', serverSpan({ 'code.stacktrace': text })),
  ];
  expect(stored.map(({ code, error }) => code?.stacktrace ?? error?.stack_trace)).toEqual([text, text, text]);
});

test('a stack trace that is a list, as Rust sends an error’s causes, is kept', () => {
  const values = { 'exception.message': 'cannot pay', 'exception.stacktrace': ['no route', 'timed out'] };
  const { documents, repairs } = drafted('logs', [logRecord(values)]);
  expect([documents[0].labels, repairs]).toEqual([{ exception_stacktrace: ['no route', 'timed out'] }, []]);
});

test.each(Object.keys(ENCODINGS))('metrics in %s keep their units', (encoding) => {
  const gauge = (name, unit) => ({ gauge: { dataPoints: [{ timeUnixNano: at(), asInt: 1 }] }, unit, name });
  const metrics = [gauge('wait', 'ms'), gauge('carts', ''), gauge('heap', 'By'), gauge('odd', LONG)];
  const body = ENCODINGS[encoding].encode(
    'metrics',
    request('metrics', [sdk('shop'), metrics], [sdk('b'), [metrics[1]]]),
  );
  const { documents, repairs } = read('metrics', encoding === 'JSON' ? String(body) : body);
  expect(documents.map(({ metricset }) => metricset.units)).toEqual([['wait ms', 'heap By'], undefined]);
  expect(repairs).toEqual(['value_dropped']);
});
