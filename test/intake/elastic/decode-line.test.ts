import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeLine } from '../../../src/intake/elastic/decode-line.ts';
import { asStored, draftsOf } from '../../support/documents.ts';
import { error, metadata, metricset, span, transaction } from '../../support/events.ts';

const decode = (line, isFirst = false) => decodeLine(typeof line === 'string' ? line : JSON.stringify(line), isFirst);
const nested = (depth) => `${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`;

test.each([
  [span({ id: undefined }), 'span.id is required'],
  [span({ id: null }), 'span.id is required, and may not be null'],
  [span({ duration: '2' }), 'span.duration must be a number, not a string'],
  [span({ duration: -1 }), 'span.duration must be at least 0'],
  [span({ timestamp: null }), 'span needs start or timestamp'],
  [
    span({ timestamp: 'yesterday' }),
    'span.timestamp must be microseconds since 1970, or a time such as 2026-01-31T12:00:00Z',
  ],
  [span({ outcome: 'ok' }), 'span.outcome must be one of success, failure, unknown'],
  [span({ stacktrace: [{ filename: 'a' }, { lineno: 1 }] }), 'span.stacktrace[1] needs filename or classname'],
  [
    span({ context: { http: { status_code: 1.5 } } }),
    'span.context.http.status_code must be a whole number, not a fraction',
  ],
  [transaction({ span_count: {} }), 'transaction.span_count.started is required'],
  [transaction({ context: { request: { http_version: '2' } } }), 'transaction.context.request.method is required'],
  [
    transaction({ context: { tags: { 'a/b': [] } } }),
    'transaction.context.tags.a/b must be a string or a number or true or false, not an array',
  ],
  [error({ exception: {} }), 'error needs exception or log'],
  [error({ exception: { type: 'E', cause: [{ code: 1 }] } }), 'error.exception.cause[0] needs message or type'],
  [error({ trace_id: 't' }), 'error.parent_id is required when trace_id is set'],
  [metricset({}), 'metricset.samples may not be empty'],
  [metricset({ 'a*': { value: 1 } }), 'metricset.samples may not have * or " in a name, as in "a*"'],
  [{ log: { log: { level: 3 } } }, 'log.log.level must be a string, not a number'],
  [
    { x: { id: 'a', tid: 't', t: 'page-load', d: 1, yc: { sd: 1 }, y: [{ id: 'b', n: 'n', t: 't', d: 1 }] } },
    'transaction.spans[0] needs start or timestamp',
  ],
])('names the field and the rule: %#', (event, message) => {
  expect(decode(event)).toEqual({ reason: 'invalid_field', message: `validation error: ${message}` });
});

test.each([
  ['{ "oops" }', 'invalid_json', 'decode error: the line is not valid JSON at character 10'],
  ['{"span":{"id":', 'invalid_json', 'decode error: the line is not valid JSON, or is cut short'],
  ['{', 'invalid_json', expect.stringContaining('not pretty-printed')],
  ['{"log":{}}\r{"log":{}}', 'invalid_json', expect.stringContaining('carriage return alone')],
  ['{"log":{}} {"log":{}}', 'invalid_json', expect.stringContaining('more than one object')],
  ['[{"log":{}},', 'invalid_json', expect.stringContaining('does not start with {')],
  ['{"span":{"duration":NaN}}', 'invalid_json', expect.stringContaining('NaN or Infinity')],
  ['[1]', 'invalid_json', 'decode error: a line must hold one object, not an array'],
  ['{"tennis":{}}', 'unknown_kind', 'did not recognize object type: "tennis"'],
  ['{"__proto__":{}}', 'unknown_kind', 'did not recognize object type: "__proto__"'],
  [JSON.stringify(metadata()), 'unknown_kind', 'did not recognize object type: "metadata"'],
])('says what is wrong with the line %s', (line, reason, message) => {
  expect(decode(line)).toEqual({ reason, message });
});

test('wants metadata first, with a service name that APM Server would take', () => {
  expect(decode(span(), true).message).toBe('"metadata" or "m" required');
  expect(decode(metadata({ name: 'a.b' }), true).message).toContain('metadata.service.name may hold only letters');
});

test.each([
  [
    'custom data',
    JSON.stringify(transaction({ context: { custom: 0 } })).replace('"custom":0', `"custom":${nested(40_000)}`),
  ],
  ['causes', `{"error":{"id":"1","exception":${'{"type":"E","cause":['.repeat(9000)}${']}'.repeat(9000)}}}`],
  ['compact causes', `{"e":{"id":"1","ex":${'{"t":"E","ca":['.repeat(9000)}${']}'.repeat(9000)}}}`],
])('refuses %s nested past the limit, without overflowing the stack', (_, line) => {
  expect(decode(line)).toEqual({ reason: 'nested_too_deep', message: expect.stringContaining('more than 128 levels') });
});

test('takes empty objects and nulls as absent', () => {
  const context = { request: {}, service: { target: {}, language: {} }, user: null };
  expect(decode(transaction({ context, session: {}, name: null }))).toMatchObject([
    { kind: 'transaction', repairs: undefined },
  ]);
});

test.each([
  ['string_cut', span({ name: `${'x'.repeat(1023)}😀😀` }), { name: `${'x'.repeat(1023)}😀` }],
  [
    'number_dropped',
    span({ context: { http: { response: { encoded_body_size: 18446744073709552000, transfer_size: 3 } } } }),
    { context: { http: { response: { encoded_body_size: null, transfer_size: 3 } } } },
  ],
  [
    'number_dropped',
    JSON.stringify(span({ context: { tags: { n: 7 } } })).replace('"n":7', '"n":1e999'),
    { context: { tags: { n: null } } },
  ],
  ['null_header', span({ context: { message: { headers: { a: null, b: ['x', null] } } } }), { id: 'span-1' }],
  ['lone_surrogate', span({ name: 'a\ud83d 😀 \\ud83d \ude00' }), { name: 'a\ufffd 😀 \\ud83d \ufffd' }],
  ['byte_order_mark', `\ufeff${JSON.stringify(span())}`, { id: 'span-1' }],
  ['trailing_text', `${JSON.stringify(span())},`, { id: 'span-1' }],
])('repairs and notes %s', (repair, line, data) => {
  expect(decode(line)).toMatchObject([{ repairs: [repair], data }]);
});

test('counts length in characters, so that 1,024 emoji are not cut', () => {
  expect(decode(span({ name: '😀'.repeat(1024) }))).toMatchObject([{ repairs: undefined }]);
});

test('any value in any place is either refused with a message or becomes a document', () => {
  const context = {
    request: { method: 'GET', headers: { a: 'b' }, url: { port: 1 }, socket: { remote_address: '::1' } },
    page: { url: '/' },
    service: { name: 'a', target: { type: 'b' } },
    tags: { a: 1 },
    custom: { a: 1 },
  };
  const otel = {
    span_kind: 'CLIENT',
    attributes: { 'http.url': 'http://a', 'net.peer.port': 1, 'http.status_code': 200 },
  };
  const stacktrace = [{ filename: 'a', lineno: 1, vars: { a: 1 } }];
  const samples = [
    transaction({ context, otel, sample_rate: 0.5, marks: { a: { b: 1 } }, links: [{ trace_id: 'a', span_id: 'b' }] }),
    span({
      start: 1,
      timestamp: null,
      otel,
      stacktrace,
      composite: { count: 2, sum: 1, compression_strategy: 'same_kind' },
    }),
    error({ context, exception: { type: 'E', stacktrace, cause: [{ message: 'm' }] } }),
    metricset({ a: { type: 'histogram', values: [1], counts: [1] } }),
    { log: { '@timestamp': 1, service: { name: 'a' }, error: { type: 'E' } } },
    {
      x: {
        id: 'a',
        tid: 't',
        t: 't',
        d: 1,
        yc: { sd: 1 },
        k: { a: { fb: 1 } },
        y: [{ id: 'b', n: 'n', t: 't', d: 1, s: 1, pi: 0 }],
        me: [{ y: { t: 'a' }, sa: { ysc: { v: 1 } } }],
      },
    },
  ];
  const pathsIn = (value) =>
    value && typeof value === 'object'
      ? Object.keys(value).flatMap((key) => [[key], ...pathsIn(value[key]).map((path) => [key, ...path])])
      : [];
  const places = samples.flatMap((sample) => pathsIn(sample).map((path) => ({ sample, path })));
  fc.assert(
    fc.property(
      fc.constantFrom(...places),
      fc.jsonValue({ maxDepth: 2, stringUnit: 'binary' }),
      ({ sample, path }, value) => {
        const event = structuredClone(sample);
        path.slice(0, -1).reduce((holder, key) => holder[key], event)[path.at(-1)] = value;
        const result = decode(event);
        if (!Array.isArray(result))
          return void expect(result.message).toMatch(/^validation error: \S+.* (must|is required|needs|may)/s);
        for (const draft of draftsOf([event]).filter(Boolean))
          expect(Date.parse(asStored(draft.document)['@timestamp'])).toBe(draft.time);
      },
    ),
    { seed: 3, numRuns: 3000 },
  );
});
