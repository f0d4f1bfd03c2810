import type { Histogram, Sample, Span } from '../api/document.ts';
import type { Sent, SentMetricset, SentSample } from '../intake/elastic/events.ts';
import { noteRepair, startDraft } from './draft.ts';
import { addLabels, labelsOf } from './labels.ts';
import type { Sender } from './metadata.ts';
import { microsecondsOf } from './time.ts';
import { faasOf } from './trace-parts.ts';
import type { Draft } from './types.ts';
import { filled, nonEmpty } from './values.ts';

const SELF_TIME_COUNT = 'span.self_time.count';
const SELF_TIME_SUM = 'span.self_time.sum.us';
const RESERVED_IN_NAME = /[*"]/g;

/**
 * Agents get self time by subtracting child spans, so overlapping children or a clock that jumped can make it negative.
 */
function dropImpossibleSelfTime({ samples }: SentMetricset, draft: Draft): void {
  for (const name of [SELF_TIME_COUNT, SELF_TIME_SUM]) {
    const value = samples[name]?.value ?? 0;
    if (value >= 0 && value <= Number.MAX_SAFE_INTEGER) continue;
    samples[name] = null;
    noteRepair(draft, 'number_dropped');
  }
}

/** If validation dropped a histogram bucket's value or count, both are removed, so that the two lists stay aligned. */
function bucketsOf({ values, counts }: NonNullable<SentSample>): Histogram {
  const isWhole = (item: number | null, at: number): item is number =>
    item !== null && values?.[at] !== null && counts?.[at] !== null;
  return { values: values?.filter(isWhole) ?? [], counts: counts?.filter(isWhole) ?? [] };
}

function sampleOf(name: string, sent: NonNullable<SentSample>): Sample {
  const { type } = sent;
  const unit = filled(sent.unit);
  if (type === 'histogram') return { name, type, unit, ...bucketsOf(sent) };
  // The intake protocol has no fields for a summary metric's sum and count, so both are stored as 0.
  if (type === 'summary') return { name, type, unit, sum: 0, value_count: 0 };
  return { name, type: type === 'gauge' || type === 'counter' ? type : undefined, unit, value: sent.value ?? 0 };
}

function samplesOf({ samples }: SentMetricset, draft: Draft): Sample[] {
  return Object.entries(samples).flatMap(([sentName, sent]) => {
    if (!sent || (sent.value == null && !sent.values?.length)) return [];
    const name = sentName.replace(RESERVED_IN_NAME, '_');
    if (name !== sentName) noteRepair(draft, 'value_converted');
    return sampleOf(name, sent);
  });
}

function selfTimeOf({ samples }: SentMetricset): Span['self_time'] {
  const count = samples[SELF_TIME_COUNT]?.value;
  const sum = samples[SELF_TIME_SUM]?.value;
  if (count == null && sum == null) return undefined;
  return { count: filled(Math.trunc(count ?? 0)), 'sum.us': filled(Math.trunc(sum ?? 0)) };
}

/**
 * Returns `undefined` for a breakdown metric without a span or a self time, which old agents send and Kibana ignores.
 */
export function draftMetricset({ data: sent, compact }: Sent<'metricset'>, sender: Sender): Draft | undefined {
  const draft = startDraft('metricset', sender, microsecondsOf(sent.timestamp) ?? sender.arrivalMicroseconds);
  const { document } = draft;
  dropImpossibleSelfTime(sent, draft);
  const span = nonEmpty({ type: filled(sent.span?.type), subtype: filled(sent.span?.subtype) });
  document.transaction = nonEmpty({ name: filled(sent.transaction?.name), type: filled(sent.transaction?.type) });
  if (document.transaction) {
    const self_time = selfTimeOf(sent);
    if (!span || !self_time) return undefined;
    document.span = { ...span, self_time: nonEmpty(self_time) };
    document.metricset = compact ? undefined : { name: 'span_breakdown' };
  } else {
    document.span = span;
    document.metricset = { name: 'app', samples: samplesOf(sent, draft) };
  }
  if (sent.service?.name) {
    document.service = { ...document.service, name: sent.service.name, version: filled(sent.service.version) };
  }
  document.faas = faasOf(sent.faas);
  addLabels(draft, labelsOf(sent.tags));
  return draft;
}
