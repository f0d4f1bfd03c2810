import type { DeliveryStatusReply } from '../api/delivery.ts';
import type { SamplingStatus } from '../api/sampling.ts';
import type { ReconcilerHealth } from '../cluster/store.ts';
import { UNKNOWN_TOTALS } from '../ledger/totals.ts';

type Sample = [labels: Record<string, string>, value: number | undefined];

const quoted = (text: string): string => `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`;

function family(name: string, type: 'counter' | 'gauge', help: string, samples: Sample[]): string {
  const lines = samples.flatMap(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`);
    return value === undefined ? [] : `apm_edge_${name}${pairs.length ? `{${pairs.join(',')}}` : ''} ${value}\n`;
  });
  return `# HELP apm_edge_${name} ${help}\n# TYPE apm_edge_${name} ${type}\n${lines.join('')}`;
}

/** A time is either an ISO 8601 string or milliseconds since the epoch. */
type Time = string | number | null | undefined;

const secondsOf = (time: Time): number | undefined => (time ? new Date(time).getTime() / 1000 : undefined);

const timeGauge = (name: string, help: string, time: Time): string =>
  family(`${name}_timestamp_seconds`, 'gauge', help, [[{}, secondsOf(time)]]);

const RUN_RESULTS = ['converged', 'changed', 'planned', 'incomplete', 'failed'];

function reconcilerFamilies(health: ReconcilerHealth | undefined): string[] {
  const results = health?.result ? [...new Set([...RUN_RESULTS, health.result])] : [];
  const samples = results.map((result): Sample => [{ outcome: result }, Number(result === health?.result)]);
  return [
    family('reconcile_outcome', 'gauge', "1 for the outcome of the reconciler's last run.", samples),
    timeGauge('reconcile_last_run', 'When the reconciler last ran.', health?.lastRunAt),
    timeGauge('reconcile_last_success', 'When the reconciler last did all that it had to.', health?.lastSuccessAt),
    family('reconcile_stuck_indices', 'gauge', 'Indices that are stuck in their lifecycle.', [
      [{}, health?.stuckIndices],
    ]),
  ];
}

function samplingFamilies(sampling: SamplingStatus | null): string[] {
  const kept = Object.entries(sampling?.kept ?? {}).map(([reason, traces]): Sample => [{ reason }, traces]);
  const counter = (name: string, help: string, traces?: number): string =>
    family(`traces_${name}_total`, 'counter', help, [[{}, traces]]);
  return [
    family('traces_kept_total', 'counter', 'Traces that tail sampling kept.', kept),
    counter('dropped', 'Traces that tail sampling dropped, counted by their roots.', sampling?.dropped),
    counter('rootless', 'Held traces whose root had not come by the ttl.', sampling?.rootless),
    counter('over_limit', 'Traces that a rule matched past max_keep_per_minute.', sampling?.over_limit),
    family('sampling_saved_ratio', 'gauge', 'The share of documents that were dropped instead of indexed.', [
      [{}, sampling?.saved_share],
    ]),
  ];
}

export function prometheusText(status: DeliveryStatusReply, reconciler?: ReconcilerHealth): string {
  const counts = status.services.flatMap(({ service, outcomes }) =>
    Object.entries(outcomes).map(([key, amount]) => {
      const [outcome = '', reason = ''] = key.split(':');
      return { service, outcome, reason, amount };
    }),
  );
  const events = counts.filter(({ outcome }) => outcome !== 'rejected' && outcome !== 'traces');
  const requests = counts.filter(({ outcome }) => outcome === 'rejected');
  const backlog = (field: 'messages' | 'bytes'): Sample[] => [
    [{ queue: 'events' }, status.queue?.[field]],
    [{ queue: 'dead_letters' }, status.dead_letters?.[field]],
  ];
  return [
    family(
      'events_total',
      'counter',
      'Events by what became of them.',
      events.map(({ amount, ...labels }) => [labels, amount]),
    ),
    family(
      'requests_rejected_total',
      'counter',
      'Intake requests that were turned away or ended early.',
      requests.map(({ service, reason, amount }) => [{ service, reason }, amount]),
    ),
    family('documents_pending', 'gauge', 'Documents seen by the consumer and not yet indexed or parked.', [
      [{}, status.totals === UNKNOWN_TOTALS ? undefined : status.totals.pending],
    ]),
    family(
      'documents_held',
      'gauge',
      'Pending documents whose envelope waits in the queue on purpose.',
      Object.entries(status.held ?? {}).map(([reason, documents]) => [{ reason }, documents]),
    ),
    family('queue_hold_seconds', 'gauge', 'How old a held message may be without being late.', [
      [{ queue: 'events' }, status.hold_seconds ?? 0],
    ]),
    family('queue_backlog_messages', 'gauge', 'Messages waiting in a queue.', backlog('messages')),
    family('queue_backlog_bytes', 'gauge', 'Bytes waiting in a queue.', backlog('bytes')),
    family('queue_oldest_message_timestamp_seconds', 'gauge', "When a queue's oldest message was sent.", [
      [{ queue: 'events' }, secondsOf(status.queue?.oldest_at)],
      [{ queue: 'dead_letters' }, secondsOf(status.dead_letters?.oldest_at)],
    ]),
    timeGauge('oldest_parked', 'When the oldest parked item was parked.', status.oldest_parked?.parked_at),
    timeGauge(
      'queue_outage',
      'When the oldest envelope that the queue refused was parked.',
      status.queue_outage?.since,
    ),
    timeGauge('last_indexed', 'When a document was last indexed.', status.last_indexed_at),
    timeGauge('last_cluster_error', 'When a write last failed.', status.last_cluster_error?.at),
    timeGauge('last_cron', 'When the cron last ran.', status.last_cron_at),
    family('setting_faults', 'gauge', 'Settings that are wrong.', [[{}, status.setting_faults.length]]),
    ...samplingFamilies(status.sampling),
    ...reconcilerFamilies(reconciler),
  ].join('');
}
