import { expect, test } from 'vitest';
import { addToWindow } from '../../src/rollups/add-to-window.ts';
import { PartialSums } from '../../src/rollups/partial-sums.ts';
import { bucketOf } from '../../src/rollups/sums.ts';
import { dueTime, emptyWindow } from '../../src/rollups/window.ts';
import { documentsOf } from '../../src/rollups/window-documents.ts';
import { asStored, draftsOf } from '../support/documents.ts';
import { error, metadata, rumMetadata, span, TIMESTAMP, times, transaction } from '../support/events.ts';
import formatOne from './format-1.json' with { type: 'json' };

function addSums(window, sums) {
  const { instances, scopes } = PartialSums.of([{ service: 'shop', sums }]).packed;
  for (const scope of scopes) addToWindow(window, scope, instances);
}

function rollUp(events, { interval = '1m', first = metadata(), change = () => {} } = {}) {
  const sums = new PartialSums();
  for (const [position, draft] of draftsOf(events, { first }).entries()) {
    change(draft, position);
    sums.add(draft);
  }
  const window = emptyWindow('shop', interval, dueTime(0, interval, TIMESTAMP / 1000));
  addSums(window, sums.serialise());
  return Object.groupBy(asStored(documentsOf(window, 'default')), ({ metricset }) => metricset.name);
}

const call = (fields = {}, resource = 'mysql') =>
  span({ outcome: 'success', context: { destination: { service: { resource } } }, ...fields });

test.each([
  [0, 0],
  [255, 255],
  [256, 257],
  [1_000_000, 1_003_519],
  [2 ** 33, 2 ** 33 + 2 ** 26 - 1],
])('%i µs is in the bucket up to %i', (microseconds, bound) => {
  expect(bucketOf(microseconds)).toBe(bound);
});

test('weights transactions by their sample rate, sampled or not, and sums their true durations', () => {
  const { transaction: groups, service_transaction } = rollUp([
    transaction({ name: 'a', duration: 1000, sample_rate: 0.25, outcome: 'success' }),
    transaction({ name: 'a', duration: 0.1, sampled: false, outcome: 'success' }),
    transaction({ name: 'a', duration: 1000, outcome: 'failure' }),
    transaction({ name: 'b', duration: 0.1, parent_id: 'p' }),
    transaction({ name: 'none', sampled: false, sample_rate: 0 }),
  ]);
  expect(
    groups.map(({ transaction: { name, root }, event, _doc_count }) => [name, root, event.outcome, _doc_count]),
  ).toEqual([
    ['a', true, 'success', 5],
    ['a', true, 'failure', 1],
    ['b', undefined, 'unknown', 1],
  ]);
  expect(service_transaction).toEqual([
    {
      '@timestamp': '2026-01-02T03:04:00.000Z',
      data_stream: { type: 'metrics', dataset: 'apm.service_transaction.1m', namespace: 'default' },
      observer: expect.any(Object),
      metricset: { name: 'service_transaction', interval: '1m' },
      service: { name: 'shop' },
      agent: { name: 'go' },
      transaction: {
        type: 'request',
        'duration.histogram': { values: [100, 1_003_519], counts: [2, 5] },
        'duration.summary': { sum: 5_000_200, value_count: 7 },
      },
      event: { success_count: { sum: 5, value_count: 6 } },
      _doc_count: 7,
    },
  ]);
});

test('counts composite and dropped spans as calls', () => {
  const dropped_spans_stats = [
    { destination_service_resource: 'mysql', outcome: 'success', duration: { count: 10, sum: { us: 500 } } },
  ];
  const { service_destination } = rollUp([
    call({ duration: 2, sample_rate: 0.5 }),
    call({ duration: 99, composite: { count: 3, sum: 6, compression_strategy: 'exact_match' } }),
    span(),
    transaction({ sample_rate: 0.5, dropped_spans_stats }),
  ]);
  expect(
    service_destination.map(({ span: { name, destination }, _doc_count }) => [
      name,
      destination.service.response_time,
      _doc_count,
    ]),
  ).toEqual([
    ['SELECT', { count: 5, 'sum.us': 10_000 }, 5],
    [undefined, { count: 20, 'sum.us': 1000 }, 20],
  ]);
});

test("groups by the metadata's labels, but not by an event's or a browser's", () => {
  const labels = { team: 'a', zone: 1 };
  const summaries = (events, first) =>
    rollUp(events, { first }).service_summary.map((summary) => [summary.labels, summary.numeric_labels]);
  const events = [error(), error({ context: { tags: { own: 'x' } } }), error({ context: { tags: { team: 'b' } } })];
  expect(summaries(events, metadata({}, { labels }))).toEqual([
    [{ team: 'a' }, { zone: 1 }],
    [undefined, { zone: 1 }],
  ]);
  expect(summaries(events, { metadata: { ...rumMetadata().metadata, labels } })).toEqual([[undefined, undefined]]);
});

test("leaves out the web SDK's labels, and a set too large to repeat in every group", () => {
  const labelsOf = (service, labels) =>
    rollUp([error()], { first: metadata(service, { labels }) }).service_summary[0].labels;
  const large = Object.fromEntries(times(20, (key) => [key, 'x'.repeat(1000)]));
  expect([labelsOf({ language: { name: 'webjs' } }, { a: 'b' }), labelsOf({}, large)]).toEqual([undefined, undefined]);
});

test('reads a set of labels as often for many events as for few', () => {
  const readsFor = (events) => {
    let reads = 0;
    const counted = (key) => ({
      labels: Object.defineProperty({}, key, { enumerable: true, get: () => `${++reads && key}` }),
    });
    const sets = [counted('a'), counted('b')];
    const sums = new PartialSums();
    for (const [position, draft] of draftsOf(times(events, () => error())).entries()) {
      sums.add({ ...draft, globalLabels: sets[position % 2] });
    }
    return [reads, sums.packed.scopes.length];
  };
  expect(readsFor(200)).toEqual([readsFor(2)[0], 2]);
});

test.each([
  ['the time since 1970', TIMESTAMP],
  ['a 32-bit counter of milliseconds that wrapped', 2 ** 32 * 1000],
  ['negative', -1000],
  ['infinite', Number.POSITIVE_INFINITY],
  ['not a number', Number.NaN],
])('a duration that is %s stays out of the sums', (_, microseconds) => {
  const composite = { count: 2, sum: 4, compression_strategy: 'exact_match' };
  const dropped_spans_stats = [{ destination_service_resource: 'redis', duration: { count: 1, sum: { us: 500 } } }];
  const events = [transaction({ dropped_spans_stats }), call(), call({ composite })];
  const change = ({ document, droppedSpans }, position) => {
    if (position < events.length) return;
    if (document.span?.composite) document.span.composite.sum.us = microseconds;
    else document.event.duration = microseconds * 1000;
    if (droppedSpans) droppedSpans[0].sumMicroseconds = microseconds;
  };
  expect(rollUp([...events, ...events], { change })).toEqual(rollUp(events));
});

test('a negative duration that intake has mended does not count as 0, and a true 0 does', () => {
  const stats = (us) => [{ destination_service_resource: 'redis', duration: { count: 50, sum: { us } } }];
  const good = [transaction({ dropped_spans_stats: stats(500) }), call()];
  const jumped = [transaction({ duration: -5, dropped_spans_stats: stats(-500) }), call({ duration: -5 })];
  expect(rollUp([...good, ...jumped])).toEqual(rollUp(good));
  expect(rollUp([transaction({ duration: 0, dropped_spans_stats: stats(0) }), call({ duration: 0 })])).toMatchObject({
    transaction: [{ _doc_count: 1 }],
    service_destination: [{ _doc_count: 50 }, { _doc_count: 1 }],
  });
});

test('a job that ran for a week counts, and so do the calls of a transaction whose own clock jumped', () => {
  const dropped_spans_stats = [{ destination_service_resource: 'redis', duration: { count: 3, sum: { us: 500 } } }];
  const week = 7 * 86_400_000;
  const jumped = transaction({ duration: TIMESTAMP / 1000, dropped_spans_stats });
  expect(rollUp([transaction({ duration: week }), jumped, call({ duration: week })])).toMatchObject({
    transaction: [{ transaction: { 'duration.summary': { sum: week * 1000, value_count: 1 } } }],
    service_destination: [{ _doc_count: 3 }, { _doc_count: 1 }],
  });
});

test('a window with very many buckets widens the further ones, and keeps counts and sums exact', () => {
  const window = emptyWindow('shop', '1m', 0);
  const bounds = times(2000, (step) => bucketOf(Math.ceil(1000 * 1.008 ** step)));
  const buckets = bounds.map((bound) => [bound, 1, bound]);
  const transactions = times(200, (name) => [[0, `${name}`, '', '', '', ''], 0, 0, buckets]);
  addToWindow(window, { minute: 0, service: {}, transactions, destinations: [] }, []);
  const groups = documentsOf(window, 'default').filter(({ metricset }) => metricset.name === 'transaction');
  const sizes = groups.map(({ transaction }) => transaction['duration.histogram'].values.length);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(115_000);
  expect(groups.at(-1).transaction['duration.summary']).toEqual(groups[0].transaction['duration.summary']);
});

test('a longer interval merges minutes', () => {
  const events = [transaction(), transaction({ timestamp: TIMESTAMP + 60e6 })];
  expect(rollUp(events).transaction).toHaveLength(2);
  expect(rollUp(events, { interval: '10m' }).transaction).toMatchObject([
    { '@timestamp': '2026-01-02T03:00:00.000Z', _doc_count: 2 },
  ]);
});

test('folds groups past the limit into _other, and loses no count', () => {
  const groups = rollUp(times(3200, (position) => transaction({ name: `name ${position % 1600}` }))).transaction;
  expect(groups).toHaveLength(1501);
  expect(groups.at(-1)).toMatchObject({
    service: { name: 'shop' },
    transaction: { name: '_other' },
    _doc_count: 200,
    metricset: { samples: [{ name: 'transaction.aggregation.overflow_count', value: 100 }] },
  });
});

test('gives up span names before destinations', () => {
  const named = times(700, (position) => call({ name: `query ${position}` }));
  const groups = rollUp([...named, ...times(850, (position) => call({}, `host${position}:80`))]).service_destination;
  expect(groups[500]).toMatchObject({ _doc_count: 200, service: { target: { type: 'mysql' } } });
  expect(groups.at(-1)).toMatchObject({ _doc_count: 101, service: { target: { name: '_other' } } });
});

test('span names get their places in the order of their first calls, whatever they call', () => {
  const assets = times(600, (position) => call({ name: `/${position}.js` }, 'cdn:443'));
  const groups = rollUp([assets[0], call({ name: 'GET /cart' }, 'api:443'), ...assets]).service_destination;
  expect(groups.slice(0, 2).map(({ span }) => span.name)).toEqual(['/0.js', 'GET /cart']);
});

test('an interval is due after its grace, and a late event with the interval that is then open', () => {
  const at = (clock) => Date.parse(`2026-01-01T${clock}Z`);
  expect(dueTime(at('10:00:00'), '1m', at('10:00:05'))).toBe(at('10:01:15'));
  expect(dueTime(at('10:00:00'), '1m', at('10:01:10'))).toBe(at('10:01:15'));
  expect(dueTime(at('10:00:00'), '1m', at('10:01:20'))).toBe(at('10:02:15'));
  expect(dueTime(at('23:00:00'), '60m', at('10:30:00'))).toBe(at('11:00:15'));
});

// Users have these in their queues and Durable Objects. They have to open in every later release.
test('adds sums of format 1 to a window of format 1', () => {
  const { sums, window } = structuredClone(formatOne);
  addSums(window, JSON.stringify(sums));
  expect(documentsOf(window, 'default')).toMatchObject([
    { transaction: { name: 'a', root: true, 'duration.summary': { sum: 20_000, value_count: 2 } } },
    { event: { success_count: { sum: 2, value_count: 2 } } },
    { span: { destination: { service: { resource: 'mysql', response_time: { count: 2, 'sum.us': 4000 } } } } },
    { '@timestamp': '2026-01-02T03:04:00.000Z', service: { name: 'shop' } },
  ]);
});

test('a flood of span names keeps the first 500, and sums the others by destination', () => {
  const window = emptyWindow('web', '1m', 0);
  const call = (name) => [[`/${name}`, '', '', `cdn-${name % 2}`, ''], 1, 5];
  const sums = {
    minute: 0,
    service: {},
    transactions: [],
    destinations: Array.from({ length: 1200 }, (_, name) => call(name)),
  };
  addToWindow(window, sums, []);
  addToWindow(window, sums, []);
  const calls = Object.values(window.service_destination.byKey).map((group) => group.calls);
  expect(calls).toEqual([...Array(500).fill(2), 700, 700]);
});
