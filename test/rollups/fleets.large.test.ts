// These tests check what roll-ups keep when a service has many instances, or its events span many intervals.
import { describe, expect, test } from 'vitest';
import { HOUR, MIB, MINUTE } from '../../src/platform/units.ts';
import { OpenWindows } from '../../src/rollups/open-windows.ts';
import { documentsOf } from '../../src/rollups/window-documents.ts';
import { times } from '../support/events.ts';

const NOW = Date.parse('2040-01-02T03:04:00Z');

/** Each route has one success of 100 µs and one failure of 200 µs, and makes one call. */
function sumsOf({ routes, minute = NOW, instance = {}, labels, numeric_labels }) {
  const transactions = times(routes, (route) => [
    [[0, `GET /${route}`, `type-${route % 3}`, 'HTTP 2xx', 'success', 'root'], 1, 0, [[100, 1, 100]]],
    [[0, `GET /${route}`, `type-${route % 3}`, 'HTTP 5xx', 'failure', 'root'], 0, 1, [[200, 1, 200]]],
  ]).flat();
  const destinations = times(routes, (route) => [[`SELECT ${route}`, 'success', 'mysql', '', `db-${route % 5}`], 1, 7]);
  const service = { 'service.name': 'shop', labels, numeric_labels };
  return { instances: [instance], scopes: [{ minute, service, transactions, destinations }] };
}

function rollUp(allSums, maxEarlyWrites = Number.POSITIVE_INFINITY) {
  const documents = [];
  const emit = (window) => documents.push(...documentsOf(window, 'default'));
  const windows = new OpenWindows([], { service: 'shop', maxEarlyWrites, emit });
  let mostHeld = 0;
  for (const [position, sums] of allSums.entries()) {
    windows.add(sums, NOW + 30_000);
    if (position % 25 === 0) mostHeld = Math.max(mostHeld, JSON.stringify(windows.all).length);
  }
  windows.close(() => true);
  return { mostHeld, ...Object.groupBy(documents, ({ data_stream }) => data_stream.dataset.slice('apm.'.length)) };
}

function totals(documents, keyOf, amountOf = ({ _doc_count }) => _doc_count) {
  const sums = {};
  for (const document of documents) sums[keyOf(document)] = (sums[keyOf(document)] ?? 0) + amountOf(document);
  return sums;
}
const each = (count, keyOf, total) => Object.fromEntries(times(count, (at) => [keyOf(at), total]));
const byName = ({ transaction }) => `${transaction.name} ${transaction.type}`;
const routeName = (route) => `GET /${route} type-${route % 3}`;

describe('200 instances with 100 routes', () => {
  const pod = (at) => ({
    'service.version': '7',
    'kubernetes.pod.name': `pod-${at}`,
    'container.id': `c${at}`,
    'host.name': `h${at}`,
    'host.hostname': `h${at}`,
    'service.node.name': `c${at}`,
    'cloud.availability_zone': `zone-${at % 6}`,
  });
  const fleets = {
    pods: (at) => ({ instance: pod(at) }),
    labels: (at) => ({ labels: { faas_instance: `i-${at}`, team: 'cart' }, numeric_labels: { pid: at } }),
    'very long labels': (at) => ({ labels: { arguments: `${at}`.padEnd(15_000, 'x') } }),
    versions: (at) => ({ instance: { 'service.version': `${at}`, 'faas.id': `f${at}` } }),
  };
  const rolledUp = {};
  function fleet(kind) {
    rolledUp[kind] ??= rollUp(times(200, (at) => sumsOf({ routes: 100, ...fleets[kind](at) })));
    return rolledUp[kind];
  }

  test.each(Object.keys(fleets))(
    'that differ in their %s keep every name, type and destination, with exact totals',
    (kind) => {
      const documents = fleet(kind);
      for (const interval of ['1m', '10m', '60m']) {
        const groups = documents[`transaction.${interval}`];
        expect(totals(groups, byName)).toEqual(each(100, routeName, 400));
        expect(totals(groups, byName, ({ transaction }) => transaction['duration.summary'].sum)).toEqual(
          each(100, routeName, 60_000),
        );
        expect(totals(groups, ({ event }) => event.outcome)).toEqual({ success: 20_000, failure: 20_000 });
        expect(totals(documents[`service_transaction.${interval}`], ({ transaction }) => transaction.type)).toEqual({
          'type-0': 13_600,
          'type-1': 13_200,
          'type-2': 13_200,
        });
        expect(
          totals(documents[`service_destination.${interval}`], ({ span }) => span.destination.service.resource),
        ).toEqual(each(5, (at) => `db-${at}`, 4000));
      }
      expect(documents.mostHeld).toBeLessThan(14 * MIB);
    },
  );

  test('keep the version, the labels and the span names that they share', () => {
    expect(totals(fleet('pods')['transaction.1m'], ({ service }) => service.version)).toEqual({ 7: 40_000 });
    const documents = fleet('labels');
    for (const metricset of ['transaction.1m', 'service_transaction.1m'])
      expect(totals(documents[metricset], ({ labels }) => labels?.team)).toEqual({ cart: 40_000 });
    expect(totals(documents['service_destination.1m'], ({ span }) => span.name)).toEqual(
      each(100, (at) => `SELECT ${at}`, 200),
    );
  });
});

describe('a backlog', () => {
  const backlog = times(600, (ago) => sumsOf({ routes: 30, minute: NOW - (ago + 1) * MINUTE }));
  const byTime = (document) => Date.parse(document['@timestamp']);

  test('of ten hours keeps its names and minutes, in bounded memory', () => {
    const documents = rollUp(backlog);
    expect(totals(documents['transaction.1m'], byName)).toEqual(each(30, routeName, 1200));
    expect(totals(documents['transaction.1m'], byTime)).toEqual(each(600, (ago) => NOW - (ago + 1) * MINUTE, 60));
    expect(totals(documents['transaction.10m'], byName)).toEqual(each(30, routeName, 1200));
    expect(documents.mostHeld).toBeLessThan(5 * MIB);
  });

  test.each([-HOUR, HOUR])('that is %i ms away has its own limits, and an _other of its own minute', (offset) => {
    const groups = rollUp([sumsOf({ routes: 800, minute: NOW + offset }), sumsOf({ routes: 10 })])['transaction.1m'];
    expect(
      totals(
        groups.filter(({ transaction }) => transaction.name === '_other'),
        byTime,
      ),
    ).toEqual({ [NOW + offset]: 100 });
    expect(totals(groups, byTime)).toEqual({ [NOW + offset]: 1600, [NOW]: 20 });
  });

  test('makes a bounded number of documents once its early writes are used up, and loses no count', () => {
    const groups = rollUp(backlog, 1)['transaction.1m'];
    expect(groups.length).toBeLessThan(12_000);
    expect(totals(groups, () => 'all')).toEqual({ all: 36_000 });
  });
});
