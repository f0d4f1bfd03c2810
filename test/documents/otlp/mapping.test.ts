import { describe, expect, test } from 'vitest';
import { metricsetKey } from '../../../src/documents/otlp/metricset.ts';
import { at, attributes, exception, sdk, span } from '../../support/otlp.ts';
import { ARRIVAL, clientSpan, documentOf, drafted, PARENT } from './drafted.ts';

describe('resources', () => {
  test('give fields, and the rest as labels', () => {
    const resource = sdk('shop/api', 'java', {
      'telemetry.distro.name': 'elastic',
      'host.name': 'pod-7',
      'host.ip': ['10.0.0.1', 'nonsense'],
      'k8s.node.name': 'node-1',
      'os.type': 'Darwin',
      'container.id': 'c1',
      'service.version': 3,
      'team.name': 'checkout',
    });
    const document = documentOf('traces', span(), resource);
    expect(document).toMatchObject({
      agent: { name: 'opentelemetry/java/elastic', version: 'unknown' },
      service: { name: 'shop_api', node: { name: 'c1' }, framework: { name: 'tests', version: '1' } },
      host: { hostname: 'node-1', name: 'node-1', ip: ['10.0.0.1'], os: { platform: 'darwin', type: 'macos' } },
    });
    expect([document.service.version, document.labels]).toEqual(['3', { team_name: 'checkout' }]);
  });

  test('correct the clock of a phone', () => {
    const resource = sdk('app', 'java', { 'telemetry.sdk.elastic_export_timestamp': { intValue: at(2e9) } });
    expect(documentOf('traces', span(), resource).timestamp.us).toBe(ARRIVAL * 1000 - 2e6);
  });

  test('of Jaeger clients switch on their sampler tags and error logs', () => {
    const resource = { 'service.name': 'old', 'opencensus.exporterversion': 'Jaeger-Go-2.30.0', ip: '10.0.0.2' };
    const events = [{ name: 'error', attributes: attributes({ 'error.kind': 'Timeout', message: 'gave up' }) }];
    const sent = span({ attributes: attributes({ 'sampler.type': 'probabilistic', 'sampler.param': 0.25 }), events });
    const [transaction, error] = drafted('traces', [sent], resource).documents;
    expect(transaction).toMatchObject({
      agent: { name: 'Jaeger/Go', version: '2.30.0' },
      host: { ip: ['10.0.0.2'] },
      transaction: { representative_count: 4 },
    });
    expect(error.error).toEqual({ exception: [{ type: 'Timeout' }], log: { message: 'gave up' } });
  });
});

describe('spans', () => {
  test('keep nanoseconds that a double would round', () => {
    const { timestamp, event } = documentOf('traces', span());
    expect([timestamp.us, event.duration]).toEqual([1_780_000_000_123_456, 5_000_001]);
  });

  test.each([[{ endTimeUnixNano: '0' }], [{ endTimeUnixNano: at(-1) }], [{ startTimeUnixNano: '0' }]])(
    'with %o take no time',
    (times) => {
      const { documents, repairs } = drafted('traces', [span(times)]);
      expect([documents[0].event.duration, repairs]).toEqual([undefined, ['time_replaced']]);
      expect(documents[0]['@timestamp']).toMatch(/^2026-05-28T20:26:40/);
    },
  );

  test.each([
    ['', 1],
    ['ot=th:0', 1],
    ['ot=th:8', 2],
    ['es=s:0.1,ot=rv:abcdef01234567;th:c', 4],
    ['ot=th:ffffffffffffff', 2 ** 56],
    ['ot=p:3;th:c', 4],
    ['ot=p:3', 8],
    ['ot=p:63', undefined],
    ['ot=th:xyz', 1],
    ['pivot=th:8', 1],
    ['es=s:0.1', 10],
    ['ot=rv:abcdef01234567, es=x:y;s:0.25', 4],
    ['es=s:0', undefined],
    ['es=s:7', 1],
    ['vendes=s:0.1', 1],
  ])('with tracestate %j stand for %s', (traceState, count) => {
    expect(documentOf('traces', span({ traceState })).transaction.representative_count).toBe(count);
  });

  test('have no parent if its id is all zeros, and are refused alone for a wrong id', () => {
    const wrong = [{ traceId: '' }, { traceId: '0'.repeat(32) }, { spanId: 'abcd' }, { parentSpanId: 'abcd' }];
    const { documents, faults } = drafted('traces', [
      ...wrong.map(span),
      clientSpan({}, { parentSpanId: '0'.repeat(16) }),
    ]);
    expect(faults.map((fault) => /^invalid_field: .* (\w+) id of/.exec(fault)[1])).toEqual([
      'trace',
      'trace',
      'span',
      'parent',
    ]);
    expect(documents.map(({ parent, transaction }) => [parent, transaction.type])).toEqual([[undefined, 'unknown']]);
  });

  test.each([
    [{ 'db.system.name': 'mysql' }, { type: 'db', subtype: 'mysql' }],
    [{ 'rpc.system.name': 'grpc' }, { type: 'external', subtype: 'grpc' }],
    [{ 'gen_ai.provider.name': 'openai' }, { type: 'genai', subtype: 'openai' }],
    [{ 'service.peer.name': 'stock' }, { destination: { service: { resource: 'stock' } } }],
    [{ 'db.system': 'mysql', 'db.type': 'sql' }, { subtype: 'sql' }],
    [{ 'db.type': 'sql', 'db.system': 'mysql' }, { subtype: 'mysql' }],
  ])('read %o', (values, expected) => {
    const document = documentOf('traces', clientSpan(values));
    expect(document.labels).toBeUndefined();
    expect(document.span).toMatchObject(expected);
  });

  test('give their events their context, and not their labels', () => {
    const events = [{ name: 'exception', attributes: exception('TypeError', 'no') }, { name: 'retry' }];
    const values = { 'url.full': 'https://shop.example/a', own: 'x', 'data_stream.namespace': 'EU' };
    const sent = span({ attributes: attributes(values), events });
    const [, error, log] = drafted('traces', [sent]).documents;
    expect(error).toMatchObject({
      data_stream: { dataset: 'apm.error', namespace: 'eu' },
      parent: { id: sent.spanId },
      transaction: { id: sent.spanId, type: 'request' },
      url: { path: '/a' },
      timestamp: { us: 1_780_000_000_123_456 },
    });
    expect(log).toMatchObject({
      message: 'retry',
      data_stream: { dataset: 'apm.app.shop' },
      span: { id: sent.spanId },
    });
    expect([error.labels, log.labels]).toEqual([undefined, undefined]);
  });
});

describe('log records', () => {
  test('without a time take the arrival, and lose only an id that is wrong', () => {
    const { documents, repairs } = drafted('logs', [{ body: { stringValue: 'hi' }, traceId: 'abcd', spanId: PARENT }]);
    expect(documents).toMatchObject([
      { '@timestamp': '2026-07-01T00:00:00.000Z', message: 'hi', span: { id: PARENT } },
    ]);
    expect([documents[0].trace, repairs]).toEqual([undefined, ['time_replaced', 'id_dropped']]);
  });

  test('write a map as sorted JSON with every digit', () => {
    const body = { kvlistValue: { values: attributes({ b: [true], a: { intValue: '9007199254740993' } }) } };
    expect(documentOf('logs', { body }).message).toBe('{"a":9007199254740993,"b":[true]}');
  });

  test('read their own event name', () => {
    const { documents } = drafted('logs', [{ eventName: 'device.crash' }, { eventName: 'cart.emptied' }]);
    expect(documents).toMatchObject([
      { error: { type: 'crash' }, event: { category: 'device' } },
      { message: 'cart.emptied' },
    ]);
  });
});

describe('metrics', () => {
  const metric = (name, type, ...points) => ({
    name,
    [type]: { dataPoints: points.map((point) => ({ timeUnixNano: at(), ...point })) },
  });

  test('share a document whatever the order of their attributes', () => {
    const { documents } = drafted('metrics', [
      metric('a', 'gauge', { asDouble: 0.5, attributes: attributes({ x: '1', y: '2' }) }),
      metric('b', 'sum', { asInt: '0', attributes: attributes({ y: '2', x: '1' }) }),
      metric('b', 'sum', { asInt: '7', attributes: attributes({ x: 1, y: '2' }) }),
    ]);
    expect(documents.map(({ metricset }) => metricset.samples)).toEqual([
      [
        { name: 'a', type: 'gauge', value: 0.5 },
        { name: 'b', type: 'counter', value: 0 },
      ],
      [{ name: 'b', type: 'counter', value: 7 }],
    ]);
  });

  test.each([
    [{ explicitBounds: [2, 4], bucketCounts: [1, 0, 3] }, [1, 4], [1, 3]],
    [{ explicitBounds: [2, 4, 'Infinity'], bucketCounts: [1, 2, 3, 0] }, [1, 3, 4], [1, 2, 3]],
    [{ explicitBounds: ['-Infinity', -2, 0], bucketCounts: [0, 1, 2, 0] }, [-2, -1], [1, 2]],
    [{ count: 4, sum: 10 }, [2.5], [4]],
    [{}, [], []],
  ])('turn the histogram %j into buckets', (point, values, counts) => {
    const { samples } = documentOf('metrics', metric('h', 'histogram', point)).metricset;
    expect(samples).toEqual([{ name: 'h', type: 'histogram', values, counts }]);
  });

  test('refuse each point that has no usable value, and say why', () => {
    const { documents, faults } = drafted('metrics', [
      metric('g', 'gauge', {}, { asDouble: 'NaN' }, { asInt: 5, flags: 1 }),
      metric('h', 'histogram', { explicitBounds: [1], bucketCounts: [1] }, { count: 1, sum: 'Infinity' }),
      metric('e', 'exponentialHistogram', { positive: { bucketCounts: Array(20_001).fill(1) } }),
      metric('h', 'histogram', { explicitBounds: Array(20_001).fill(1), bucketCounts: Array(20_002).fill(1) }),
      metric('', 'gauge', { asInt: 1 }),
    ]);
    const causes = [
      'no value',
      'finite',
      'flagged',
      '1 bounds and 1 counts',
      'finite',
      '20001 buckets',
      '20002 buckets',
      'without a name',
    ];
    expect([documents, faults]).toEqual([[], causes.map((cause) => expect.stringContaining(cause))]);
  });
});

test("Go's zero time counts as no time", () => {
  const zero = '11651379494838206464';
  const { documents, repairs } = drafted('traces', [span({ endTimeUnixNano: zero })]);
  expect([documents[0].event, repairs]).toEqual([{ outcome: 'success' }, ['time_replaced']]);
  const record = documentOf('logs', { timeUnixNano: zero, observedTimeUnixNano: at() });
  expect(record['@timestamp']).toBe(documents[0]['@timestamp']);
});

test('points with very long attributes are still grouped by them, under short keys', () => {
  const point = (end) => ({ timeUnixNano: at(), asInt: 1, attributes: attributes({ a: 'a'.repeat(20_000) + end }) });
  const metrics = ['x', 'y'].map((name) => ({ name, gauge: { dataPoints: [point(1), point(2)] } }));
  expect(drafted('metrics', metrics).documents.map(({ metricset }) => metricset.samples.length)).toEqual([2, 2]);
  const long = { key: 'a', value: { value: { case: 'stringValue', value: 'a'.repeat(20_000) } } };
  expect(metricsetKey({ timeUnixNano: 1n, attributes: [long] }).length).toBeLessThan(100);
});

test.each(['GET /a?token=hunter2', 'GET /a;jsessionid=hunter2', 'GET https://bob:hunter2@a.example'])(
  'the refusal of a span named %s quotes no secret',
  (name) => {
    const { faults } = drafted('traces', [span({ name, traceId: '' })]);
    expect(faults).toEqual([expect.stringMatching(/span "GET (\/a|https:)…" needs/)]);
  },
);
