import fc from 'fast-check';
import { expect, test } from 'vitest';
import { finisherOf } from '../../../src/sinks/finish/finish.ts';
import { finishTraceText } from '../../../src/sinks/finish/trace-text.ts';
import { clientSpan, drafted, serverSpan } from '../../documents/otlp/drafted.ts';
import { asStored, documentOf } from '../../support/documents.ts';
import { span, transaction } from '../../support/events.ts';
import { sdk } from '../../support/otlp.ts';

const finish = finisherOf({ provider: 'apm-edge' });
const parsedAndFinished = (source) => asStored(finish('traces-apm-default', JSON.parse(source)).document);

const LOOKALIKE = { event: { outcome: 'failure' }, span: { id: 'a', name: 'b' }, user_agent: { original: 'curl/8' } };
const text = fc.constantFrom(
  'a',
  'GET /{id}',
  '"\\',
  '$&',
  'é😀',
  JSON.stringify(LOOKALIKE),
  'Mozilla/5.0 (X11) Firefox/140.0',
);
const some = (fields) => fc.record(fields, { requiredKeys: [] });
const common = {
  id: text,
  name: text,
  duration: fc.constantFrom(0, 0.0004, 12.345678, 1e13),
  outcome: fc.constantFrom('success', 'failure', 'unknown'),
  otel: fc.constant({ span_kind: 'SERVER', attributes: { 'http.user_agent': 'curl/8' } }),
  links: fc.constant([{ trace_id: 'a', span_id: 'b' }]),
};
const tags = fc.dictionary(fc.constantFrom('event', 'user_agent'), text, { noNullPrototype: true });
const headers = fc.record({ 'user-agent': text });
const events = fc.oneof(
  some({
    ...common,
    transaction_id: text,
    context: some({ tags }),
    stacktrace: fc.constant([{ filename: 'a', vars: { a: 1, ...LOOKALIKE } }]),
  }).map(span),
  some({
    ...common,
    context: some({ tags, custom: fc.constant({ a: 1, ...LOOKALIKE }), request: fc.record({ method: text, headers }) }),
  }).map(transaction),
);

test('editing the text gives what parsing and finishing gives, or declines', () => {
  const results = fc.sample(events, { seed: 1, numRuns: 1000 }).map((event) => {
    const source = JSON.stringify(documentOf(event));
    const edited = finishTraceText(source);
    if (edited) expect(JSON.parse(edited)).toEqual(parsedAndFinished(source));
    return edited;
  });
  expect(results.filter(Boolean).length).toBeGreaterThan(500);
});

test('takes OpenTelemetry’s spans, with every field that they may gain', () => {
  const values = {
    'user.id': 'u',
    'faas.coldstart': true,
    'client.address': '10.0.0.1',
    'user_agent.original': 'curl/8',
  };
  const more = { status: { code: 2, message: 'no' } };
  const resource = sdk('shop', 'java', { 'faas.name': 'f', 'device.id': 'd' });
  for (const document of drafted('traces', [serverSpan(values, more), clientSpan(values, more)], resource).documents) {
    const source = JSON.stringify(document);
    expect(JSON.parse(finishTraceText(source))).toEqual(parsedAndFinished(source));
  }
});

test("takes a browser's plain span and transaction", () => {
  for (const event of [span({ transaction_id: 'tx-1' }), transaction()]) {
    const source = JSON.stringify(
      documentOf(event, { request: { isRum: true, userAgent: 'Mozilla/5.0 Firefox/140.0' } }),
    );
    expect(JSON.parse(finishTraceText(source))).toEqual(parsedAndFinished(source));
  }
});
