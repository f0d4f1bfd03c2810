import { expect, test } from 'vitest';
import { read } from '../../documents/otlp/drafted.ts';
import { at, attributes, request, sdk, span } from '../../support/otlp.ts';

const SPAN = span({
  parentSpanId: '00f067aa0ba902b7',
  status: { code: 2 },
  attributes: attributes({ n: 5, ok: true }),
});
const textOf = (more = {}) => JSON.stringify(request('traces', [sdk('shop'), [{ ...SPAN, ...more }]]));
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');
const halves = (text) => ({ low: Number(BigInt.asIntN(32, BigInt(text))), high: Number(BigInt(text) >> 32n) });
const snakeCase = (key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

test.each([
  ['ids in capitals', textOf({ traceId: SPAN.traceId.toUpperCase() })],
  ['ids in base64', textOf({ traceId: base64(SPAN.traceId), parentSpanId: base64(SPAN.parentSpanId) })],
  ['enum names', textOf({ kind: 'SPAN_KIND_SERVER', status: { code: 'Error' } })],
  ['snake_case keys', textOf().replace(/"\w+":/g, snakeCase)],
  ['times as numbers', textOf().replace(/Nano":"(\d+)"/g, 'Nano": $1')],
  ['times in halves', textOf({ startTimeUnixNano: halves(at()) })],
  ['bare values', textOf().replace('{"intValue":"5"}', '5').replace('{"boolValue":true}', '{"boolValue":"true"}')],
  ['nulls and unknown keys', textOf({ links: null, later: [{ a: '"]}' }] }).replace('{', '{"x":{"y":["}"]},"z":null,')],
  ['empty lists written as objects', textOf({ events: {}, links: {} })],
  ['the names of before OTLP 0.15', textOf().replace('scopeSpans', 'instrumentationLibrarySpans')],
  ['white space and a byte order mark', `\ufeff ${JSON.stringify(JSON.parse(textOf()), null, '\t')}\r\n`],
])('%s mean the same', (_, text) => {
  const expected = read('traces', textOf());
  expect(expected.documents).toMatchObject([{ event: { outcome: 'failure', duration: 5_000_001 } }]);
  expect(text).not.toBe(textOf());
  expect(read('traces', text)).toEqual(expected);
});

test('a severity may be named', () => {
  const text = JSON.stringify(request('logs', [{}, [{ severityNumber: 'SEVERITY_NUMBER_WARN3' }]]));
  expect(read('logs', text).documents[0].event.severity).toBe(15);
});

test('text that looks like a time stays as it is', () => {
  const name = '{"timeUnixNano":1780000000123456789}';
  expect(read('traces', textOf({ name })).documents[0].transaction.name).toBe(name);
});

test('an attribute that cannot be read costs only itself', () => {
  const { documents } = read('traces', textOf({ attributes: attributes({ a: { intValue: 'x' }, b: '\ud800' }) }));
  expect([documents[0].numeric_labels, documents[0].labels]).toEqual([undefined, { b: '\ufffd' }]);
});

test.each([[[1]], [{ arrayValue: [1] }], [{ kvlistValue: { values: 'x' } }]])(
  'an attribute with the value %j costs only itself',
  (value) => {
    const { documents } = read('traces', textOf({ attributes: [{ key: 'a', value }, ...attributes({ b: 'kept' })] }));
    expect(documents.map(({ labels }) => labels)).toEqual([{ b: 'kept' }]);
  },
);

test('an empty time, or an empty list for a message, is an omitted one', () => {
  const omitted = read('traces', textOf({ endTimeUnixNano: undefined, status: undefined }));
  expect(omitted.documents).toHaveLength(1);
  expect(read('traces', textOf({ endTimeUnixNano: '', status: [] }))).toEqual(omitted);
});

test.each([
  [textOf({ startTimeUnixNano: 'soon' }), 'startTimeUnixNano has the wrong type'],
  [textOf({ attributes: { a: 1 } }), 'attributes is not an array'],
  [textOf({ name: 'secret' }).replace('"secret"', 'secret'), 'its syntax is wrong'],
])('a span that cannot be read is refused with the cause', (text, cause) => {
  const { documents, faults } = read('traces', text);
  expect([documents, faults]).toEqual([
    [],
    [expect.stringMatching(`^undecodable: the span at byte \\d+ .*: ${cause}$`)],
  ]);
});

test.each(['[]', '{"resourceSpans":{}}', '{"resourceSpans":[1]}', '{} {}', '{"resourceSpans":[],}'])(
  '%s is no request',
  (text) => {
    expect(() => read('traces', text)).toThrow(/not OTLP JSON: expected .* at byte \d+/);
  },
);
