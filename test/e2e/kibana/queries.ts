// What Kibana's APM pages ask, for a cluster without `histogram`, `rate` or scripts. A query takes a source, which is
// `{ index, filter }`, and reduces the reply to plain numbers.
import { terms } from '../agents/stack.ts';

const sum = (field) => ({ sum: { field } });
const by = (field, aggs) => ({ terms: { field }, aggs });
const over = (interval, aggs) => ({ date_histogram: { field: '@timestamp', fixed_interval: interval }, aggs });
const keyed = ({ buckets }, valueFor) => Object.fromEntries(buckets.map((bucket) => [bucket.key, valueFor(bucket)]));

// A stored transaction stands for as many as its sample rate says. A metric document says it in `_doc_count`.
const WEIGHT = { weight: sum('transaction.representative_count') };
const CALLS = {
  count: sum('span.destination.service.response_time.count'),
  us: sum('span.destination.service.response_time.sum.us'),
};
const RESOURCE = 'span.destination.service.resource';

/** The sources of one service and environment in a range of time. */
export function sourcesOf({ name, environment }, from, to) {
  const common = [
    ...terms({ 'service.name': name, 'service.environment': environment }),
    { range: { '@timestamp': { gte: from, lt: to, format: 'epoch_millis' } } },
  ];
  const source = (index, values) => ({ index, filter: [...common, ...terms(values)] });
  const metrics = (metricset, more) =>
    source('metrics-apm*', { 'processor.event': 'metric', 'metricset.name': metricset, ...more });
  const requests = { 'transaction.type': 'request' };
  return {
    transactions: source('traces-apm*', { 'processor.event': 'transaction', ...requests }),
    spans: source('traces-apm*', { 'processor.event': 'span' }),
    metrics,
    rollUp: (metricset, interval) =>
      metrics(metricset, { 'metricset.interval': interval, ...(metricset.endsWith('transaction') && requests) }),
  };
}

export function queriesOn(cluster) {
  async function ask({ index, filter }, aggs) {
    const reply = await cluster.search(index, { size: 0, query: { bool: { filter } }, aggs });
    if (reply.error || reply._shards.failed) throw new Error(JSON.stringify(reply.error ?? reply._shards));
    return reply.aggregations;
  }
  const buckets = async (source, grouping, valueFor) => keyed((await ask(source, { grouping })).grouping, valueFor);

  return {
    fromEvents: {
      latencyByName: (source) =>
        buckets(
          source,
          by('transaction.name', { mean: { avg: { field: 'transaction.duration.us' } } }),
          ({ mean }) => mean.value,
        ),
      throughput: (source, interval) => buckets(source, over(interval, WEIGHT), ({ weight }) => weight.value),
      outcomes: (source) => buckets(source, by('event.outcome', WEIGHT), ({ weight }) => weight.value),
      successRate: async (source) =>
        (await ask(source, { rate: { avg: { field: 'event.success_count' } } })).rate.value,
      destinations(source) {
        const isComposite = { exists: { field: 'span.composite.count' } };
        const parts = {
          weight: { avg: { field: 'span.representative_count' } },
          single: { filter: { bool: { must_not: isComposite } }, aggs: { us: sum('span.duration.us') } },
          count: sum('span.composite.count'),
          us: sum('span.composite.sum.us'),
        };
        return buckets(source, by(RESOURCE, parts), ({ weight, single, count, us }) => ({
          count: weight.value * (single.doc_count + count.value),
          us: weight.value * (single.us.value + us.value),
        }));
      },
    },

    fromMetrics: {
      latencyByName(source) {
        const summary = {
          us: sum('transaction.duration.summary.sum'),
          count: sum('transaction.duration.summary.value_count'),
        };
        const grouping = { terms: { field: 'transaction.name', missing: 'all' }, aggs: summary };
        return buckets(source, grouping, ({ us, count }) => us.value / count.value);
      },
      throughput: (source, interval) => buckets(source, over(interval), ({ doc_count }) => doc_count),
      outcomes: (source) => buckets(source, by('event.outcome'), ({ doc_count }) => doc_count),
      async successRate(source) {
        const parts = { good: sum('event.success_count.sum'), all: sum('event.success_count.value_count') };
        const { good, all } = await ask(source, parts);
        return good.value / all.value;
      },
      destinations: (source) =>
        buckets(source, by(RESOURCE, CALLS), ({ count, us }) => ({ count: count.value, us: us.value })),
      destinationThroughput: (source, interval) =>
        buckets(source, by(RESOURCE, { series: over(interval, CALLS) }), ({ series }) =>
          keyed(series, ({ count }) => count.value),
        ),
      average: async (source, field) => (await ask(source, { mean: { avg: { field } } })).mean.value,
      selfTime(source) {
        const us = sum('span.self_time.sum.us');
        const subtypes = { terms: { field: 'span.subtype', missing: 'none' }, aggs: { us } };
        return buckets(source, by('span.type', { subtypes }), (type) => keyed(type.subtypes, ({ us }) => us.value));
      },
    },
  };
}
