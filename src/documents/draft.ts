import type { DataStream } from '../api/document.ts';
import type { Reason } from '../api/outcomes.ts';
import { OBSERVER, type Sender } from './metadata.ts';
import { isoTime } from './time.ts';
import type { Draft } from './types.ts';

/** A new document has this placeholder for its data stream, which depends on fields that the event may still set. */
const UNROUTED: DataStream = { type: 'logs', dataset: '', namespace: '' };

/**
 * Starts an event's document with its time and its sender's metadata. sinks/finish/trace-text.ts edits the JSON text of
 * spans and transactions, and relies on the order of keys here: `observer`, then `user_agent`, and `event` before
 * free-form data.
 */
export function startDraft(kind: Draft['kind'], sender: Sender, microseconds: number): Draft {
  const { fields, labels } = sender;
  const time = Math.floor(microseconds / 1000);
  return {
    kind,
    time,
    globalLabels: labels,
    document: {
      '@timestamp': isoTime(time),
      timestamp: kind === 'metricset' || kind === 'log' ? undefined : { us: microseconds },
      data_stream: UNROUTED,
      observer: OBSERVER,
      agent: fields.agent,
      service: fields.service,
      host: fields.host,
      process: fields.process,
      container: fields.container,
      kubernetes: fields.kubernetes,
      cloud: fields.cloud,
      network: fields.network,
      user: fields.user,
      user_agent: fields.user_agent,
      client: fields.client,
      source: fields.source,
      labels: labels.labels,
      numeric_labels: labels.numeric_labels,
    },
  };
}

export function noteRepair(draft: Pick<Draft, 'repairs'>, repair: Reason<'repaired'>): void {
  if (!draft.repairs?.includes(repair)) draft.repairs = [...(draft.repairs ?? []), repair];
}
