import { deflateSync, gzipSync, zstdCompressSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Reservation } from '../../../src/platform/memory-budget.ts';
import { times } from '../../support/events.ts';
import { call, consume, ledgerOf, takeSent, testEnv } from '../../support/in-workerd.ts';
import { at, attributes, ENCODINGS, exception, request, sdk, span, toProtobuf, webSpans } from '../../support/otlp.ts';
import { envelopesIn, send, takeDocuments } from './export.ts';

const traces = (spans, resource = sdk('shop')) => request('traces', [resource, spans]);
const SAMPLES = {
  traces: traces([span()]),
  logs: request('logs', [sdk('shop'), [{ timeUnixNano: at(), body: { stringValue: 'hello' } }]]),
  metrics: request('metrics', [
    sdk('shop'),
    [{ name: 'n', gauge: { dataPoints: [{ timeUnixNano: at(), asInt: 1 }] } }],
  ]),
};

describe.each(['protobuf', 'JSON'])('in %s', (encoding) => {
  test.each(Object.keys(SAMPLES))('%s are queued, and refused by name at the other routes', async (signal) => {
    const bindings = testEnv();
    const reply = await send(bindings, signal, SAMPLES[signal], { encoding });
    expect(reply).toMatchObject({ status: 200, rejected: 0, message: undefined });
    expect(reply.headers.get('content-type')).toBe(ENCODINGS[encoding].type);
    for (const other of Object.keys(SAMPLES).filter((name) => name !== signal)) {
      expect(await send(bindings, signal, SAMPLES[signal], { encoding, path: `/v1/${other}` })).toMatchObject({
        status: 400,
        code: 3,
        message: expect.stringContaining(`go to /v1/${signal}`),
      });
    }
    expect(takeDocuments(bindings).map(({ data_stream }) => data_stream.type)).toEqual([signal]);
  });

  test('a bad span costs only itself, in the reply and in the ledger', async () => {
    const [bindings, service] = [testEnv(), `partial-${encoding}`];
    const deep = times(60, () => 0).reduce((inner) => [inner], 1);
    const spans = [
      span({ spanId: 'ab', name: 'short id' }),
      span({ attributes: attributes({ deep }) }),
      span({ name: 'x'.repeat(2 ** 20) }),
      span({ events: times(50_000, () => ({})) }),
      span(),
    ];
    expect(await send(bindings, 'traces', traces(spans, sdk(service)), { encoding })).toMatchObject({
      status: 200,
      rejected: 4,
      message: expect.stringContaining('span "short id" needs a non-zero span id of 8 bytes'),
    });
    expect(envelopesIn(bindings).map(({ header }) => [header.service, header.tally])).toEqual([
      [
        service,
        {
          received: 5,
          queued: 1,
          'refused:invalid_field': 1,
          'refused:nested_too_deep': 1,
          'refused:line_too_long': 2,
        },
      ],
    ]);
  });

  test('a large batch is cut into messages near the size that Queues bills', async () => {
    const bindings = testEnv();
    expect(await send(bindings, 'traces', traces(webSpans(1, 2000)), { encoding })).toMatchObject({ status: 200 });
    const full = bindings.sent.slice(0, -1).map(({ body }) => body.byteLength);
    expect(full.length).toBeGreaterThan(1);
    expect(full.filter((bytes) => bytes < 35_000 || bytes > 64_000)).toEqual([]);
    expect(new Set(takeDocuments(bindings).map(({ _id }) => _id)).size).toBe(2000);
  });
});

describe('a request that is sent again', () => {
  test('is stored and counted once, after a 503 for which part was queued', async () => {
    const bindings = testEnv({ faults: { 'QUEUE.send': [undefined, 'before', 'before'] } });
    const spans = (count) => times(count, () => span({ traceState: 'ot=th:8' }));
    const sent = request('traces', [sdk('first'), spans(2)], [sdk('again'), spans(3)], [sdk('first'), spans(1)]);
    const failed = await send(bindings, 'traces', sent);
    expect([failed.status, failed.code, failed.headers.get('retry-after')]).toEqual([503, 14, '5']);
    expect(bindings.sent).toHaveLength(1);
    for (let round = 0; round < 2; round++) {
      expect(await send(bindings, 'traces', sent)).toMatchObject({ status: 200, rejected: 0 });
      await consume(bindings, takeSent(bindings));
    }
    await call(bindings, '/admin/rollups/flush', { method: 'POST' });
    async function transactionCounts(service) {
      const { events } = (await call(bindings, `/admin/events?kind=rollup&service=${service}`)).body;
      const own = events.filter(({ index }) => index.includes('service_transaction.1m'));
      return own.map(({ document }) => document._doc_count);
    }
    for (const service of ['first', 'again']) {
      expect((await ledgerOf(bindings, service)).totals).toMatchObject({ received: 3, indexed: 3 });
      expect((await call(bindings, `/admin/events?service=${service}`)).body.events).toHaveLength(3);
      await expect.poll(() => transactionCounts(service), { timeout: 30_000 }).toEqual([6]);
    }
  });

  const line = (fields) => ({ body: { stringValue: 'started' }, ...fields });
  const logs = (...records) => ['logs', request('logs', [sdk('shop'), records])];
  test.each([
    ['a log line without a time', 2, ...logs(line())],
    [
      'a point without a time',
      2,
      'metrics',
      request('metrics', [sdk('shop'), [{ name: 'n', sum: { dataPoints: [{ asInt: 1 }] } }]]),
    ],
    ['a log line with an observed time', 1, ...logs(line({ observedTimeUnixNano: at() }))],
    ['a log line with a span id', 1, ...logs(line({ spanId: 'ab'.repeat(8) }))],
    ['a time in only the second line', 1, ...logs(line(), line({ timeUnixNano: at() }))],
    ['a span without times', 1, 'traces', traces([span({ startTimeUnixNano: '0', endTimeUnixNano: '0' })])],
  ])('with %s counts as %i', async (_, requests, signal, sent) => {
    const bindings = testEnv();
    for (let host = 0; host < 2; host++)
      expect(await send(bindings, signal, sent)).toMatchObject({ status: 200, rejected: 0 });
    expect(new Set(envelopesIn(bindings).map(({ header }) => header.id)).size).toBe(requests);
    const ids = takeDocuments(bindings).map(({ _id }) => _id);
    expect(new Set(ids).size / ids.length).toBe(requests / 2);
  });

  test('gives the browsers and the backends in it ids of their own', async () => {
    const bindings = testEnv();
    await send(bindings, 'traces', request('traces', [sdk('shop'), [span()]], [sdk('page', 'webjs'), [span()]]));
    expect(new Set(envelopesIn(bindings).map(({ header }) => header.id)).size).toBe(2);
    expect(new Set(takeDocuments(bindings).map(({ _id }) => _id)).size).toBe(2);
  });

  test('has the same ids when its times move with its arrival, and when it is compressed', async () => {
    const bindings = testEnv();
    const phone = sdk('phone', 'java', { 'telemetry.sdk.elastic_export_timestamp': { intValue: at(1e9) } });
    const failing = span({ events: times(2, () => ({ name: 'exception', attributes: exception('E', 'no') })) });
    const body = toProtobuf('traces', traces([...webSpans(2, 2000), failing], phone));
    await send(bindings, 'traces', body);
    const first = takeDocuments(bindings);
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 100_000);
    await send(bindings, 'traces', gzipSync(body), { headers: { 'content-encoding': 'gzip' } });
    clock.mockRestore();
    const second = takeDocuments(bindings);
    const idsOf = (documents) => documents.map(({ _id, span, error }) => `${_id} ${span.id} ${error?.id}`).sort();
    expect(idsOf(second)).toEqual(idsOf(first));
    expect(second[0]['@timestamp']).not.toBe(first[0]['@timestamp']);
    expect(new Set(first.flatMap(({ error }) => error?.id ?? [])).size).toBe(2);
  });
});

test.each([
  [{ path: '//v1//traces/' }, 200],
  [{ encoding: 'JSON', headers: { 'content-type': 'Application/JSON; charset=UTF-8' } }, 200],
  [{ headers: { 'content-type': 'text/html' } }, 415, '"text/html" is not supported'],
  [{ headers: { 'content-encoding': 'br' } }, 415, '"br" is not supported'],
  [{ headers: { 'content-encoding': 'gzip' } }, 400, 'gzip'],
  [{ headers: { 'content-type': 'application/json' } }, 400, 'Content-Type matches'],
  [{ encoding: 'JSON', headers: { 'content-type': 'application/x-protobuf' } }, 400, 'Content-Type matches'],
  [{ path: '/' }, 404, 'OTEL_EXPORTER_OTLP_TRACES_ENDPOINT'],
  [{ path: '/v1/traces/v1/traces' }, 404, 'without a path'],
  [{ path: '/v1/opamp', encoding: 'JSON' }, 501, 'OpAMP is not supported'],
  [{ method: 'PUT' }, 405, 'only POST'],
  [{ headers: { 'content-type': 'application/grpc' } }, 415, 'OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf'],
])('%j gets %i', async (options, status, cause) => {
  const bindings = testEnv();
  const reply = await send(bindings, 'traces', SAMPLES.traces, options);
  expect(reply).toMatchObject({ status, message: cause && expect.stringContaining(cause) });
  expect(bindings.sent).toHaveLength(status === 200 ? 1 : 0);
});

test('a gRPC library gets its advice as a gRPC status', async () => {
  const { headers } = await send(testEnv(), 'traces', SAMPLES.traces, {
    path: '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
    headers: { 'content-type': 'application/grpc', 'user-agent': 'grpc-python/1.76.0' },
  });
  expect([headers.get('grpc-status'), headers.get('grpc-message')]).toEqual(['12', expect.stringContaining('http/')]);
});

test('an empty request succeeds, and one of something else says so', async () => {
  const bindings = testEnv();
  expect(await send(bindings, 'logs', '')).toMatchObject({ status: 200, message: undefined });
  expect(await send(bindings, 'logs', '{"records":[{}]}', { encoding: 'JSON' })).toMatchObject({
    status: 200,
    message: expect.stringContaining('"records" is not OTLP'),
  });
  expect(bindings.sent).toEqual([]);
});

test('a body that is too large once inflated, or has too many items, gets 413 and stores nothing', async () => {
  const bindings = testEnv();
  const bomb = Buffer.concat(times(41, () => gzipSync(Buffer.alloc(2 ** 20))));
  expect(await send(bindings, 'traces', bomb)).toMatchObject({
    status: 413,
    message: expect.stringMatching('41943040'),
  });
  const many = `{"resourceLogs":[{"scopeLogs":[{"logRecords":[${'{},'.repeat(100_000)}{}]}]}]}`;
  const reply = await send(bindings, 'logs', many, { encoding: 'JSON' });
  expect(reply).toMatchObject({ status: 413, message: expect.stringContaining('100000 log records') });
  expect(bindings.sent).toEqual([]);
});

const inChunks = (bytes) =>
  ReadableStream.from(times(Math.ceil(bytes.length / 1e5), (n) => bytes.subarray(n * 1e5, (n + 1) * 1e5)));
const inMembers = (bytes) => Buffer.concat([gzipSync(bytes.subarray(0, -9)), gzipSync(bytes.subarray(-9))]);

test.each([
  ['zstd', zstdCompressSync, 'zstd'],
  ['zlib', deflateSync, 'deflate'],
  ['gzip', gzipSync, 'gzip'],
  ['gzip that understates its size', inMembers, 'gzip'],
  ['chunks of unknown length', inChunks, 'identity'],
])('a small and a large body in %s give the documents of the plain body', async (_, pack, name) => {
  for (const count of [1, 1000]) {
    const [bindings, body] = [testEnv(), toProtobuf('traces', traces(webSpans(3, count)))];
    await send(bindings, 'traces', body);
    const plain = takeDocuments(bindings).map(({ _id }) => _id);
    expect(await send(bindings, 'traces', pack(body), { headers: { 'content-encoding': name } })).toMatchObject({
      status: 200,
    });
    expect(takeDocuments(bindings).map(({ _id }) => _id)).toEqual(plain);
  }
});

test.each([
  ['zstd', zstdCompressSync],
  ['identity', inChunks],
])("a Collector's batch of 36 MB is taken in %s", async (name, pack) => {
  const oneMegabyte = toProtobuf(
    'traces',
    traces(times(10, () => span({ attributes: attributes({ 'db.statement': 'x'.repeat(100_000) }) }))),
  );
  // Protobuf messages that are joined make one message.
  const body = pack(Buffer.concat(times(36, () => oneMegabyte)));
  const bindings = testEnv();
  expect(await send(bindings, 'traces', body, { headers: { 'content-encoding': name } })).toMatchObject({
    status: 200,
    rejected: 0,
  });
  expect(envelopesIn(bindings).reduce((sum, { header }) => sum + header.documents, 0)).toBe(360);
});

test('a large body gets 503 while large work fills the memory, and a small one does not', async () => {
  const [bindings, others] = [testEnv(), new Reservation(35 * 2 ** 20)];
  onTestFinished(() => others.release());
  const large = toProtobuf('traces', traces(times(4, () => span({ name: 'x'.repeat(900_000) }))));
  const refused = await send(bindings, 'traces', large);
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '5']);
  expect(await send(bindings, 'traces', SAMPLES.traces)).toMatchObject({ status: 200 });
  others.release();
  expect(await send(bindings, 'traces', large)).toMatchObject({ status: 200, rejected: 0 });
});

test('a batch of more services than an invocation may make calls is taken whole', async () => {
  const bindings = testEnv();
  const sent = request('traces', ...times(1100, (n) => [sdk(`service-${n}`), [span()]]));
  expect(await send(bindings, 'traces', sent)).toMatchObject({ status: 200, rejected: 0 });
  expect(bindings.sent.length).toBeLessThan(210);
  expect(new Set(takeDocuments(bindings).map(({ service }) => service.name)).size).toBe(1100);
});
