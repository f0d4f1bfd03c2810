import { expect, test } from 'vitest';
import { INTERNAL_METRICS } from '../../src/documents/internal-metrics.ts';
import { groupingKey } from '../../src/pipeline/set-grouping-key.ts';
import { documentOf } from '../support/documents.ts';
import { error, metadata, metricset } from '../support/events.ts';

const keyOf = (event, hash = 'xxhash64') => groupingKey(documentOf(event).error, hash);

test('flattens causes depth first, naming a parent only where it is not the entry before', () => {
  const exception = {
    message: 'root',
    code: 42,
    cause: [{ message: 'a', cause: [{ message: 'a1' }] }, { message: 'b' }],
  };
  const document = documentOf(error({ exception, trace_id: 't', parent_id: 'p', transaction_id: 'x' }));
  expect(document.error.exception).toEqual([
    { message: 'root', code: '42' },
    { message: 'a' },
    { message: 'a1' },
    { message: 'b', parent: 0 },
  ]);
  expect(document).toMatchObject({
    message: 'root',
    span: { id: 'x' },
    data_stream: { type: 'logs', dataset: 'apm.error' },
  });
});

test('gives the keys of APM Server 9 and of APM Server 8', () => {
  const logged = error({ exception: null, log: { message: 'error log message' } });
  expect(keyOf(logged)).toBe('e7427150b064c482');
  expect(keyOf(logged, 'md5')).toBe('0b9cba09845a097a271c6beb4c6207f3');
});

test('groups by type and functions, and not by message or line', () => {
  const thrown = (message, lineno, name) =>
    keyOf(error({ exception: { type: 'E', message, stacktrace: [{ filename: 'a.js', lineno, function: name }] } }));
  expect(thrown('one', 1, 'f')).toBe(thrown('two', 2, 'f'));
  expect(thrown('one', 1, 'f')).not.toBe(thrown('one', 1, 'g'));
});

test("reads a log's fields dotted or nested, and routes it by its service", () => {
  const log = {
    message: 'hi',
    'log.level': 'info',
    log: { level: 'warn', origin: { 'file.line': 3 } },
    'transaction.id': 'x',
    service: { name: 'My Shop-2' },
    other: 1,
  };
  const document = documentOf({ log });
  expect(document).toMatchObject({
    message: 'hi',
    event: { kind: 'event' },
    span: { id: 'x' },
    data_stream: { dataset: 'apm.app.my_shop_2' },
  });
  expect([document.log, document.other]).toEqual([{ level: 'warn', origin: { file: { line: 3 } } }, undefined]);
});

test('a log with an error is an error, grouped by its type', () => {
  const logged = (type) => ({ log: { message: 'failed', error: { type } } });
  expect(documentOf(logged('A')).data_stream.dataset).toBe('apm.error');
  expect(keyOf(logged('A'))).not.toBe(keyOf(logged('B')));
});

test('a long service name still makes a valid index name', () => {
  expect(documentOf({ log: {} }, { first: metadata({ name: 'a'.repeat(1000) }) }).data_stream.dataset).toHaveLength(
    136,
  );
});

test("agents' own metrics share a stream, and any other metric moves the whole set", () => {
  expect(INTERNAL_METRICS.size).toBe(83);
  const own = { 'system.memory.total': { value: 8, type: 'gauge', unit: 'byte' } };
  const internal = documentOf(metricset(own));
  expect([internal.data_stream.dataset, internal.metricset.samples]).toEqual([
    'apm.internal',
    [{ name: 'system.memory.total', value: 8 }],
  ]);
  const custom = documentOf(metricset({ ...own, latency: { type: 'histogram', values: [1], counts: [2] } }));
  expect(custom.data_stream.dataset).toBe('apm.app.shop');
  expect(custom.metricset.samples).toEqual([
    { name: 'system.memory.total', ...own['system.memory.total'] },
    { name: 'latency', type: 'histogram', values: [1], counts: [2] },
  ]);
});

test('a breakdown keeps only its self time, and without one is nothing', () => {
  const of = { transaction: { name: 'GET /', type: 'request' }, span: { type: 'db' } };
  const document = documentOf(
    metricset(
      { 'span.self_time.count': { value: 2 }, 'span.self_time.sum.us': { value: 633.9 }, other: { value: 1 } },
      of,
    ),
  );
  expect([document.metricset, document.span]).toEqual([
    { name: 'span_breakdown' },
    { type: 'db', self_time: { count: 2, 'sum.us': 633 } },
  ]);
  expect(documentOf(metricset({ other: { value: 1 } }, of))).toBeUndefined();
});

test('a log’s context becomes labels, under those that it was sent with', () => {
  const context = {
    orderId: 'o-1',
    cart: { lines: 2 },
    kind: 'context',
    process: { pid: 7, thread: { name: 'main' } },
  };
  const document = documentOf({
    log: { message: 'paid', 'ecs.version': '1.2.0', labels: { kind: 'label' }, ...context },
  });
  expect([document.labels, document.numeric_labels, document.process.thread]).toEqual([
    { orderId: 'o-1', kind: 'label' },
    { cart_lines: 2, process_pid: 7 },
    { name: 'main' },
  ]);
});
