import type { DataStream } from '../api/document.ts';
import type { Reason } from '../api/outcomes.ts';
import { OBSERVER, type Sender } from './metadata.ts';
import { isoTime } from './time.ts';
import type { Draft } from './types.ts';

/** A document's stream until it is complete, since the real one depends on fields that the event may override. */
const UNROUTED: DataStream = { type: 'logs', dataset: '', namespace: '' };

/** A document with the sender's fields and a time, for an event kind to fill in. */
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

export function noteRepair(draft: Draft, repair: Reason<'repaired'>): void {
  if (!draft.repairs?.includes(repair)) draft.repairs = [...(draft.repairs ?? []), repair];
}
