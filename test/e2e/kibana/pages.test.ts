// Kibana does not run here, so these tests ask the cluster what its APM pages ask.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually, startStack, terms } from '../agents/stack.ts';
import { flushRollups } from '../cluster/delivered.ts';
import * as known from './known-answers.ts';
import { COMPLETE, END, MINUTE_MS, OLDER, SAMPLED, START, sentBy } from './load.ts';
import { queriesOn, sourcesOf } from './queries.ts';

const INTERVALS = ['1m', '10m', '60m'];
const EVENTS_PER_REQUEST = 250;
/** A histogram keeps a duration's top 8 bits, and rounds up. */
const BUCKET_WIDTH = 1 / 128;

let stack;
let fromEvents;
let fromMetrics;

beforeAll(async () => {
  stack = await startStack();
  ({ fromEvents, fromMetrics } = queriesOn(stack.cluster));
  let sent = 0;
  for (const [metadata, ...events] of [SAMPLED, COMPLETE, OLDER].map(sentBy)) {
    while (events.length) {
      const batch = events.splice(0, EVENTS_PER_REQUEST);
      const reply = await stack.worker.send('/intake/v2/events', [metadata, ...batch]);
      expect(reply).toMatchObject({ status: 202, body: { accepted: batch.length } });
      sent += batch.length;
    }
  }
  const settled = async () => {
    const { services } = (await stack.worker.admin('/admin/status')).body;
    const totals = services.filter(({ service }) => service !== 'apm-edge.metrics').map(({ totals }) => totals);
    return known.total(totals, 'indexed') + known.total(totals, 'filtered');
  };
  await eventually(async () => expect(await settled()).toBe(sent));
  // The roll-ups are still in the queue when this answers, so the tests poll for them.
  await flushRollups(stack.worker);
});

afterAll(() => stack?.stop());

// A roll-up carries the start of its interval, which for an hour's lies before the load.
const wholeRange = (service) => sourcesOf(service, START - 60 * MINUTE_MS, END);
const webRequests = ({ requests }) => requests.filter(({ type }) => type === 'request');
const near = (value) => expect.closeTo(value, 6);
const meanLatency = (requests) => near(known.mean(requests, 'us'));

describe.for([
  ['a service sampled at 0.25', SAMPLED],
  ['the same service in another environment, sampled in full', COMPLETE],
])('%s', ([, service]) => {
  const { transactions, spans, metrics, rollUp } = wholeRange(service);
  const requests = webRequests(service);
  const calls = known.callsIn(service.requests);

  describe.for(INTERVALS)('from raw events and from %s metrics alike', (interval) => {
    const [byName, byType, byDestination] = ['transaction', 'service_transaction', 'service_destination'].map((name) =>
      rollUp(name, interval),
    );

    test('latency', async () => {
      const latencies = known.per(requests, 'name', meanLatency);
      expect(await fromEvents.latencyByName(transactions)).toEqual(latencies);
      await expect.poll(() => fromMetrics.latencyByName(byName)).toEqual(latencies);
      await expect.poll(() => fromMetrics.latencyByName(byType)).toEqual({ all: meanLatency(requests) });
    });

    test('throughput', async () => {
      const series = known.per(requests, known.startOf(interval), known.howMany);
      expect(await fromEvents.throughput(transactions, interval)).toEqual(series);
      await expect.poll(() => fromMetrics.throughput(byName, interval)).toEqual(series);
      await expect.poll(() => fromMetrics.throughput(byType, interval)).toEqual(series);
    });

    test('failure rate', async () => {
      const outcomes = known.per(requests, 'outcome', known.howMany);
      expect(await fromEvents.outcomes(transactions)).toEqual(outcomes);
      await expect.poll(() => fromMetrics.outcomes(byName)).toEqual(outcomes);
      const rate = near(known.successRate(requests));
      expect(await fromEvents.successRate(transactions)).toEqual(rate);
      await expect.poll(() => fromMetrics.successRate(byType)).toEqual(rate);
    });

    test('destination latency, where only the metrics know of dropped spans', async () => {
      const kept = calls.filter(({ sentAs }) => sentAs !== 'tally');
      expect(await fromEvents.destinations(spans)).toEqual(known.destinations(kept));
      await expect.poll(() => fromMetrics.destinations(byDestination)).toEqual(known.destinations(calls));
    });

    test('destination throughput', async () => {
      const series = (own) => known.per(own, known.startOf(interval), (group) => known.total(group, 'count'));
      await expect
        .poll(() => fromMetrics.destinationThroughput(byDestination, interval))
        .toEqual(known.per(calls, 'resource', series));
    });

    test('the latency histograms hold every duration, to the width of a bucket', async () => {
      const durations = requests.map(({ us }) => us).sort((a, b) => a - b);
      for (const { index, filter } of [byName, byType]) {
        const read = async () => (await stack.find(index, filter)).flatMap(durationsIn).sort((a, b) => a - b);
        await expect.poll(read).toHaveLength(durations.length);
        const excess = (await read()).map((bound, position) => bound / durations[position] - 1);
        expect(Math.min(...excess)).toBeGreaterThanOrEqual(0);
        expect(Math.max(...excess)).toBeLessThan(BUCKET_WIDTH);
      }
    });
  });

  test('a range of time takes in the same requests from events and from metrics', async () => {
    const [from, to] = [START + MINUTE_MS, END - MINUTE_MS];
    const narrow = sourcesOf(service, from, to);
    const outcomes = known.per(
      requests.filter(({ time }) => time >= from && time < to),
      'outcome',
      known.howMany,
    );
    expect(await fromEvents.outcomes(narrow.transactions)).toEqual(outcomes);
    await expect.poll(() => fromMetrics.outcomes(narrow.rollUp('transaction', '1m'))).toEqual(outcomes);
  });

  test.for([
    ['system.cpu.total.norm.pct', 'systemCpu'],
    ['system.process.cpu.total.norm.pct', 'processCpu'],
    ['system.memory.actual.free', 'freeBytes'],
    ['system.memory.total', 'totalBytes'],
  ])('the average of %s', async ([field, own]) => {
    expect(await fromMetrics.average(metrics('app'), field)).toEqual(near(known.mean(service.system, own)));
  });

  test('each document has the pair of values that the script for used memory reads', async () => {
    const { index, filter } = metrics('app');
    const exists = ['system.memory.actual.free', 'system.memory.total'].map((field) => ({ exists: { field } }));
    const found = await stack.find(index, [...filter, ...exists]);
    expect(
      found.map((stored) => 1 - stored['system.memory.actual.free'] / stored['system.memory.total']).sort(),
    ).toEqual(service.system.map(({ freeBytes, totalBytes }) => 1 - freeBytes / totalBytes).sort());
  });

  test('time spent by span type', async () => {
    const bySubtype = (own) =>
      known.per(
        own,
        ({ span }) => span.subtype ?? 'none',
        (group) => known.total(group, 'us'),
      );
    expect(await fromMetrics.selfTime(metrics('span_breakdown', { 'transaction.name': 'GET /cart' }))).toEqual(
      known.per(service.breakdowns, ({ span }) => span.type, bySubtype),
    );
  });
});

/** Also holds the document to the rules of the `histogram` type, which this cluster lacks. */
function durationsIn({ transaction, _doc_count }) {
  const { values, counts } = transaction['duration.histogram'];
  expect(values).toEqual([...new Set(values)].sort((a, b) => a - b));
  expect(counts.filter((count) => Number.isInteger(count) && count > 0)).toHaveLength(values.length);
  const durations = values.flatMap((value, position) => Array(counts[position]).fill(value));
  expect(durations).toHaveLength(_doc_count);
  return durations;
}

test.for(INTERVALS)(
  'unsampled transactions that state no rate count in %s metrics, and are not stored',
  async (interval) => {
    const { transactions, rollUp } = wholeRange(OLDER);
    const series = (requests) => known.per(requests, known.startOf(interval), known.howMany);
    const requests = webRequests(OLDER);
    expect(await fromEvents.throughput(transactions, interval)).toEqual(
      series(requests.filter(({ sampled }) => sampled)),
    );
    await expect
      .poll(() => fromMetrics.throughput(rollUp('transaction', interval), interval))
      .toEqual(series(requests));
    await expect
      .poll(() => fromMetrics.latencyByName(rollUp('transaction', interval)))
      .toEqual(known.per(requests, 'name', meanLatency));
  },
);

test.for(INTERVALS)('the %s summaries list every service and environment', async (interval) => {
  const listed = async () => {
    const filter = terms({ 'metricset.name': 'service_summary', 'metricset.interval': interval });
    return new Set(
      (await stack.find('metrics-apm*', filter)).map(({ service }) => `${service.name} ${service.environment}`),
    );
  };
  await expect.poll(listed).toEqual(new Set(['checkout production', 'checkout staging', 'billing production']));
});
