import type { ApmDocument } from '../api/document.ts';
import { OBSERVER } from '../documents/metadata.ts';
import type { Dimensions } from './dimensions.ts';
import { type DestinationSums, MAX_COUNT, type TransactionSums } from './sums.ts';
import { type Groups, OTHER, parseGroupKey, startOfDue, type Window } from './window.ts';

type Metricset = 'transaction' | 'service_transaction' | 'service_destination' | 'service_summary';
type Fields = Record<string, unknown>;

const rounded = (weight: number): number => Math.min(Math.round(weight), MAX_COUNT);

function nested(dimensions: Dimensions): Fields {
  const root: Fields = {};
  for (const [path, value] of Object.entries(dimensions)) {
    const steps = path.split('.');
    const leaf = steps.pop() ?? path;
    let parent = root;
    for (const step of steps) {
      parent[step] ??= {};
      parent = parent[step] as Fields;
    }
    parent[leaf] = value;
  }
  return root;
}

function addTransactionValues(document: ApmDocument, { buckets, successes, failures }: TransactionSums): void {
  const filled = Object.entries(buckets)
    .map(([bound, [weight, microseconds]]) => ({
      bound: Number(bound),
      count: rounded(weight),
      mean: microseconds / weight,
    }))
    .filter(({ count }) => count > 0)
    .sort((a, b) => a.bound - b.bound);
  const total = filled.reduce((sum, { count }) => sum + count, 0);
  // `duration.summary` adds up the true durations, whereas APM Server adds up the bounds of the histogram's buckets.
  const sum = Math.round(filled.reduce((soFar, { count, mean }) => soFar + count * mean, 0));
  document._doc_count = rounded(total) || undefined;
  document.transaction = {
    ...document.transaction,
    'duration.histogram': { values: filled.map(({ bound }) => bound), counts: filled.map(({ count }) => count) },
    'duration.summary': { sum, value_count: rounded(total) },
  };
  const withOutcome = rounded(successes + failures);
  if (withOutcome)
    document.event = { ...document.event, success_count: { sum: rounded(successes), value_count: withOutcome } };
}

function addDestinationValues(document: ApmDocument, { calls, microseconds }: DestinationSums): void {
  const count = rounded(calls);
  if (!count) return;
  const response_time = { count, 'sum.us': Math.min(Math.round(microseconds), Number.MAX_SAFE_INTEGER) };
  document._doc_count = count;
  document.span = {
    ...document.span,
    destination: { service: { ...document.span?.destination?.service, response_time } },
  };
}

const OVERFLOW_DIMENSIONS: Record<Metricset, Dimensions> = {
  transaction: { 'transaction.name': OTHER },
  service_transaction: { 'transaction.type': OTHER },
  service_destination: { 'service.target.name': OTHER },
  service_summary: {},
};

/** Returns a roll-up interval's metric documents. Their order never varies, because each id follows from a position. */
export function documentsOf(window: Window, namespace: string): ApmDocument[] {
  const { interval } = window;

  function documents<Sums>(
    name: Metricset,
    groups: Groups<Sums>,
    addValues?: (to: ApmDocument, sums: Sums) => void,
  ): ApmDocument[] {
    const documentOf = (time: number, dimensions: Dimensions, sums: Sums): ApmDocument => {
      const document: ApmDocument = {
        '@timestamp': new Date(time).toISOString(),
        data_stream: { type: 'metrics', dataset: `apm.${name}.${interval}`, namespace },
        observer: OBSERVER,
        metricset: { name, interval },
        ...nested(dimensions),
      };
      if (document.service?.target) document.service.target.type ??= '';
      addValues?.(document, sums);
      return document;
    };
    const regular = Object.entries(groups.byKey).map(([key, sums]) => {
      const [time, service, own] = parseGroupKey(key);
      return documentOf(time, { ...service, ...own }, sums);
    });
    if (!groups.overflow) return regular;
    const opened = window.start ?? startOfDue(window.due, interval);
    const other = documentOf(
      opened,
      { 'service.name': window.service, ...OVERFLOW_DIMENSIONS[name] },
      groups.overflow.sums,
    );
    other.metricset = {
      name,
      interval,
      samples: [{ name: `${name}.aggregation.overflow_count`, value: groups.overflow.size }],
    };
    return [...regular, other];
  }

  return [
    ...documents('transaction', window.transaction, addTransactionValues),
    ...documents('service_transaction', window.service_transaction, addTransactionValues),
    ...documents('service_destination', window.service_destination, addDestinationValues),
    ...documents('service_summary', window.service_summary),
  ];
}
