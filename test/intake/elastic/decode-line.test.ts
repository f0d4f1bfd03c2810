import { expect, test } from 'vitest';
import { decodeLine } from '../../../src/intake/elastic/decode-line.ts';
import { error, metadata, metricset, span, transaction } from '../../support/events.ts';

const decode = (line, isFirst = false) => decodeLine(typeof line === 'string' ? line : JSON.stringify(line), isFirst);

test.each([
  [span({ id: undefined }), 'span.id is required'],
  [span({ id: null }), 'span.id is required, and may not be null'],
  [span({ duration: '2' }), 'span.duration must be a number, not a string'],
  [span({ id: 12345 }), 'span.id must be a string, not a number'],
  [span({ timestamp: null }), 'span needs start or timestamp'],
  [
    JSON.stringify(span()).replace('"duration":2', '"duration":NaN'),
    'span.duration must be a number, not NaN or Infinity',
  ],
  [transaction({ span_count: {} }), 'transaction.span_count.started is required'],
  [error({ exception: { code: 1 } }), "error needs exception or log, with a message or an exception's type in it"],
  [metricset({}), 'metricset.samples may not be empty'],
  [{ x: { id: 'a', t: 'page-load', d: 1, yc: { sd: 1 } } }, 'transaction.trace_id is required'],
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
