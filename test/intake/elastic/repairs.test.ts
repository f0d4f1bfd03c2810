// Values as agents really send them, and what is stored of each.
import { expect, test } from 'vitest';
import { asStored, documentOf, draftsOf, withRaw } from '../../support/documents.ts';
import { error, metadata, metricset, span, TIMESTAMP, transaction } from '../../support/events.ts';

const withContext = (context) => transaction({ context });
const response = (fields) => withContext({ response: fields });
const thrownAt = (...stacktrace) => error({ exception: { type: 'E', stacktrace } });
const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;
const compact = (fields) => ({ x: { id: 'a', tid: 't', t: 'page-load', d: 1, yc: { sd: 1 }, ...fields } });
const valueAt = (document, path) => path.split('/').reduce((holder, key) => holder?.[key], document);

const CASES = {
  value_converted: [
    [response({ status_code: '503' }), 'http/response/status_code', 503],
    [response({ status_code: '503' }), 'event/outcome', 'failure'],
    [response({ finished: 'False', headers_sent: 1 }), 'http/response', { finished: false, headers_sent: true }],
    [
      response({ headers: { 'x-total': 42, b: [1, 'c'] } }),
      'http/response/headers',
      { 'X-Total': ['42'], B: ['1', 'c'] },
    ],
    [response({ transfer_size: 870.9999999999999 }), 'http/response/transfer_size', 871],
    [span({ context: { destination: { port: '9243' } } }), 'destination/port', 9243],
    [span({ outcome: 'Success' }), 'event/outcome', 'success'],
    [span({ timestamp: String(TIMESTAMP) }), 'timestamp/us', TIMESTAMP],
    [span({ timestamp: TIMESTAMP + 0.25 }), 'timestamp/us', TIMESTAMP],
    [span({ name: 42 }), 'span/name', '42'],
    [withContext({ tags: { a: ['b', 1] } }), 'labels/a', '["b",1]'],
    [withContext({ user: { id: { $oid: '5f' } } }), 'user/id', '{"$oid":"5f"}'],
    [withContext({ request: { method: 'POST', body: [1] } }), 'http/request/body/original', '[1]'],
    [error({ log: { message: ['no stock', 3] } }), 'message', '["no stock",3]'],
    [error({ exception: { type: 'E', cause: { type: 'F' } } }), 'error/exception/1/type', 'F'],
    [metricset({ 'a*"': { value: 1 } }), 'metricset/samples/0/name', 'a__'],
    [{ log: { log: { level: 30 } } }, 'log/level', '30'],
    [{ log: { error: { message: { code: 1 } } } }, 'error/message', '{"code":1}'],
    [compact({ c: { r: { sc: '404' } } }), 'http/response/status_code', 404],
  ],
  value_dropped: [
    [response({ status_code: '', finished: true }), 'http/response', { finished: true }],
    [span({ outcome: 'ok' }), 'event/outcome', 'unknown'],
    [span({ timestamp: 'yesterday' }), '@timestamp', '2026-03-01T12:00:00.000Z'],
    [span({ composite: { compression_strategy: 'same_kind', count: 3 } }), 'span/composite', undefined],
    [span({ links: [{ trace_id: 'a' }, { trace_id: 'b', span_id: 'c' }] }), 'span/links/length', 1],
    [transaction({ parent_id: false }), 'parent', undefined],
    [withContext({ service: { name: 'a.b' } }), 'service/name', 'shop'],
    [withRaw(withContext({ custom: 'RAW', tags: { a: 'b' } }), nested(40_000)), 'labels/a', 'b'],
    [withRaw(span({ subtype: 'RAW' }), nested(40_000)), 'span/subtype', undefined],
    [thrownAt(null, 'a.py', { filename: 'b.py' }), 'error/exception/0/stacktrace/0/filename', 'b.py'],
    [error({ log: { level: 'warn' } }), 'error/log', undefined],
    [
      `{"error":{"id":"1","exception":${'{"type":"E","cause":['.repeat(9000)}${']}'.repeat(9000)}}}`,
      'error/exception/length',
      65,
    ],
    [`{"e":{"id":"1","ex":${'{"t":"E","ca":['.repeat(9000)}${']}'.repeat(9000)}}}`, 'error/exception/length', 65],
    [metricset({ a: { type: 'gauge' }, b: { value: 1 } }), 'metricset/samples', [{ name: 'b', value: 1 }]],
    [compact({ y: [{ id: 'b' }], me: 'none' }), 'transaction/id', 'a'],
  ],
  value_missing: [
    [span({ name: null }), 'span/name', 'unnamed'],
    [
      span({ context: { destination: { address: 'db', service: { name: '', type: '' } } } }),
      'destination/address',
      'db',
    ],
    [withContext({ request: { url: { full: 'http://a/' } } }), 'url/full', 'http://a/'],
    [error({ trace_id: 't', transaction_id: 'x' }), 'transaction/id', 'x'],
    [thrownAt({ filename: null, function: 'f' }), 'error/exception/0/stacktrace/0/function', 'f'],
  ],
  number_dropped: [
    [
      withRaw(thrownAt({ filename: 'a', vars: { a: 'RAW', b: 'c: NaN, "Infinity"\\' } }), 'NaN'),
      'error/exception/0/stacktrace/0/vars',
      { b: 'c: NaN, "Infinity"\\' },
    ],
    [withRaw(withContext({ custom: { a: [1, 'RAW', 3] } }), '-Infinity'), 'transaction/custom/a', [1, null, 3]],
    [withRaw(withContext({ tags: { a: 'RAW', b: 1 } }), 'Infinity'), 'numeric_labels', { b: 1 }],
    [
      withRaw(metricset({ a: { value: 'RAW' }, b: { value: 1 } }), 'NaN'),
      'metricset/samples',
      [{ name: 'b', value: 1 }],
    ],
    [
      withRaw(metricset({ a: { type: 'histogram', values: [1, 2, 'RAW'], counts: [-1, 5, 6] } }), 'Infinity'),
      'metricset/samples',
      [{ name: 'a', type: 'histogram', values: [2], counts: [5] }],
    ],
    [
      metricset(
        { 'span.self_time.count': { value: 1 }, 'span.self_time.sum.us': { value: -5000 } },
        { transaction: { name: 'a' }, span: { type: 'app' } },
      ),
      'span/self_time',
      { count: 1 },
    ],
  ],
  time_replaced: [
    [transaction({ duration: -5 }), 'event/duration', undefined],
    [transaction({ duration: 2 ** 64 / 1000 }), 'event/duration', 9e18],
  ],
};

for (const [repair, cases] of Object.entries(CASES)) {
  test.each(cases.map(([event, path, value]) => ({ event, path, value })))(
    `${repair}: $path`,
    ({ event, path, value }) => {
      const [{ document, repairs }] = draftsOf([event]);
      expect([valueAt(asStored(document), path), repairs]).toEqual([value, [repair]]);
    },
  );
}

test('the duration of a clock that started at 1970 is stored as it came, in digits that a long holds', () => {
  const [{ document }] = draftsOf([transaction({ duration: 1_767_323_045_678 })]);
  expect(JSON.stringify(document.event)).toBe('{"outcome":"unknown","duration":1767323045678000000}');
});

test.each(['1234567890123456789', '9007199254740993', '-9223372036854775807', '18446744073709551615'])(
  'the integer %s keeps its digits',
  (digits) => {
    const places = [
      [withContext({ user: { id: 'RAW' } }), 'user/id'],
      [withContext({ tags: { order: 'RAW' } }), 'labels/order'],
      [withContext({ custom: { orders: [{ id: 'RAW' }] } }), 'transaction/custom/orders/0/id'],
      [response({ headers: { id: 'RAW' } }), 'http/response/headers/Id/0'],
      [transaction({ session: { id: 'RAW' } }), 'session/id'],
      [transaction({ parent_id: 'RAW' }), 'parent/id'],
      [span({ otel: { attributes: { 'order.id': 'RAW' } } }), 'labels/order_id'],
      [error({ exception: { type: 'E', code: 'RAW' } }), 'error/exception/0/code'],
      [{ log: { 'trace.id': 'RAW' } }, 'trace/id'],
      [compact({ c: { u: { id: 'RAW' } } }), 'user/id'],
    ];
    for (const [event, path] of places) expect(valueAt(documentOf(withRaw(event, digits)), path), path).toBe(digits);
    const first = withRaw(metadata({}, { cloud: { provider: 'gcp', instance: { id: 'RAW' } } }), digits);
    expect(documentOf(span(), { first }).cloud.instance.id).toBe(digits);
  },
);

test('other numbers of a line with a long integer stay numbers', () => {
  const custom = {
    id: 'RAW',
    safe: Number.MAX_SAFE_INTEGER,
    ratio: 0.12345678901234568,
    text: 'a 12345678901234567890',
  };
  const document = documentOf(withRaw(withContext({ custom }), '12345678901234567891'));
  expect(document.transaction.custom).toEqual({ ...custom, id: '12345678901234567891' });
  expect(document.timestamp.us).toBe(TIMESTAMP);
});

test('a bad span inside a compact transaction costs only itself', () => {
  const good = { id: 'b', n: 'n', t: 't', d: 1, s: 0, pid: 7 };
  const drafts = draftsOf([compact({ y: [{ ...good, id: 'c', d: 'long' }, good] })]);
  expect(drafts.map(({ kind, document }) => [kind, document.parent?.id])).toEqual([
    ['transaction', undefined],
    ['span', 'a'],
  ]);
});
