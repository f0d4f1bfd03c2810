import type { Sent, SentMetricset, SentSample } from '../intake/elastic/events.ts';
import { startDraft } from './draft.ts';
import { addLabels, labelsOf } from './labels.ts';
import type { Sender } from './metadata.ts';
import { microsecondsOf } from './time.ts';
import { faasOf } from './trace-parts.ts';
import type { Draft, Sample, Span } from './types.ts';
import { filled, nonEmpty } from './values.ts';

function sampleOf([name, sent]: [string, SentSample | undefined]): Sample[] {
  if (!sent || (sent.value == null && !sent.values?.length)) return [];
  const { type } = sent;
  const unit = filled(sent.unit);
  if (type === 'histogram') return [{ name, type, unit, values: sent.values ?? [], counts: sent.counts ?? [] }];
  // The protocol has no fields for a summary's values.
  if (type === 'summary') return [{ name, type, unit, sum: 0, value_count: 0 }];
  return [{ name, type: type === 'gauge' || type === 'counter' ? type : undefined, unit, value: sent.value ?? 0 }];
}

function selfTimeOf({ samples }: SentMetricset): Span['self_time'] {
  const count = samples['span.self_time.count']?.value;
  const sum = samples['span.self_time.sum.us']?.value;
  if (count == null && sum == null) return undefined;
  return { count: filled(Math.trunc(count ?? 0)), 'sum.us': filled(Math.trunc(sum ?? 0)) };
}

/** Nothing for a breakdown that has no span or no self time, which old agents send and nothing reads. */
export function draftMetricset({ data: sent, compact }: Sent<'metricset'>, sender: Sender): Draft | undefined {
  const draft = startDraft('metricset', sender, microsecondsOf(sent.timestamp) ?? sender.arrivalMicroseconds);
  const { document } = draft;
  const span = nonEmpty({ type: filled(sent.span?.type), subtype: filled(sent.span?.subtype) });
  document.transaction = nonEmpty({ name: filled(sent.transaction?.name), type: filled(sent.transaction?.type) });
  if (document.transaction) {
    const self_time = selfTimeOf(sent);
    if (!span || !self_time) return undefined;
    document.span = { ...span, self_time: nonEmpty(self_time) };
    document.metricset = compact ? undefined : { name: 'span_breakdown' };
  } else {
    document.span = span;
    document.metricset = { name: 'app', samples: Object.entries(sent.samples).flatMap(sampleOf) };
  }
  if (sent.service?.name) {
    document.service = { ...document.service, name: sent.service.name, version: filled(sent.service.version) };
  }
  document.faas = faasOf(sent.faas);
  addLabels(draft, labelsOf(sent.tags));
  return draft;
}
