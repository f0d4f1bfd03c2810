import type { StatusReply } from '../ledger/api-types.ts';

type Sample = [labels: Record<string, string>, value: number | undefined];

const quoted = (text: string): string => `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`;

function family(name: string, type: 'counter' | 'gauge', help: string, samples: Sample[]): string {
  const lines = samples.flatMap(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`);
    return value === undefined ? [] : `apm_edge_${name}${pairs.length ? `{${pairs.join(',')}}` : ''} ${value}\n`;
  });
  return `# HELP apm_edge_${name} ${help}\n# TYPE apm_edge_${name} ${type}\n${lines.join('')}`;
}

const timeGauge = (name: string, help: string, time: string | null | undefined): string =>
  family(`${name}_timestamp_seconds`, 'gauge', help, [[{}, time ? Date.parse(time) / 1000 : undefined]]);

export function prometheusText(status: StatusReply): string {
  const counts = status.services.flatMap(({ service, outcomes }) =>
    Object.entries(outcomes).map(([key, amount]) => {
      const [outcome = '', reason = ''] = key.split(':');
      return { service, outcome, reason, amount };
    }),
  );
  const events = counts.filter(({ outcome }) => outcome !== 'rejected');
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
      [{}, status.totals.pending],
    ]),
    family('queue_backlog_messages', 'gauge', 'Messages waiting in a queue.', backlog('messages')),
    family('queue_backlog_bytes', 'gauge', 'Bytes waiting in a queue.', backlog('bytes')),
    timeGauge('oldest_parked', 'When the oldest parked item was parked.', status.oldest_parked?.parked_at),
    timeGauge('last_indexed', 'When a document was last indexed.', status.last_indexed_at),
    timeGauge('last_cluster_error', 'When a write last failed.', status.last_cluster_error?.at),
  ].join('');
}
