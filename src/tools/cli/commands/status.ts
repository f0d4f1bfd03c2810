import type { Command } from 'commander';
import type { SilentTrouble } from '../../../api/cluster.ts';
import type { DeliveryStatusReply, ParkedNow } from '../../../api/delivery.ts';
import type { Backlog, Totals } from '../../../api/ledger.ts';
import { samplingFigures } from '../../../api/sampling.ts';
import { oneLine, plural } from '../../../platform/text.ts';
import { callApi } from '../../client/api.ts';
import { readManifest } from '../../local/package-root.ts';
import { type ServerOptions, withServerOptions } from '../options.ts';
import { examples, print, table } from '../output.ts';

const COLUMNS = [
  'received',
  'repaired',
  'refused',
  'filtered',
  'queued',
  'indexed',
  'dropped',
  'parked',
  'pending',
  'rejected',
] as const;

const describe = (backlog: Backlog | null): string =>
  backlog
    ? plural(backlog.messages, 'message') + (backlog.oldest_at ? `, the oldest from ${backlog.oldest_at}` : '')
    : 'unknown';

/**
 * The count of documents set aside in R2 only rises, so those since replayed or discarded are subtracted. A Worker that
 * runs an earlier apm-edge sends no `dropped` count.
 */
const shownCount = (totals: Totals, name: keyof Totals): number =>
  name === 'parked' ? Math.max(0, totals.parked - totals.replayed - totals.discarded) : (totals[name] ?? 0);

const describeParked = ({ items, documents, needing_a_person: people, has_more }: ParkedNow): string =>
  `${has_more ? 'at least ' : ''}${plural(documents, 'document')} in ${plural(items, 'item')}` +
  (people ? `, of which the cron does not replay ${people}` : '');

async function status(options: ServerOptions): Promise<void> {
  const reply = await callApi<DeliveryStatusReply & SilentTrouble>(options, 'GET', '/admin/status');
  const { services, oldest_parked: parked, last_cluster_error: error } = reply;
  const notes = services.flatMap(({ service, notes, outcomes }) =>
    Object.entries(notes).map(([outcome, { message }]) =>
      oneLine(`  ${service}, ${outcomes[outcome as keyof typeof outcomes]} × ${outcome}: ${message}`),
    ),
  );
  // A Worker of an earlier release does not send `setting_faults`.
  const faults = (reply.setting_faults ?? []).map((fault) => `  ${oneLine(fault)}`);
  const held = Object.values(reply.held ?? {}).reduce((sum, documents) => sum + documents, 0);
  const senders = (reply.rejected_senders ?? []).map(({ reason, requests, last_seen, user_agent }) => [
    reason,
    requests,
    last_seen,
    user_agent || '(none)',
  ]);
  print(options, reply, () => [
    table(
      ['service', ...COLUMNS],
      services.map(({ service, totals }) => [service, ...COLUMNS.map((name) => shownCount(totals, name))]),
      'No event has arrived yet.',
    ),
    '',
    `Version             ${reply.version ?? 'not reported'} (this command: ${readManifest().version})`,
    `Documents go to     ${reply.sink === 'cluster' ? 'the cluster' : 'the preview store'}`,
    reply.waiting && `Events are waiting  ${reply.waiting}`,
    `Last indexed        ${reply.last_indexed_at ?? 'never'}`,
    `Queue               ${describe(reply.queue)}`,
    held > 0 && `Held on purpose     ${plural(held, 'pending document')}`,
    reply.queue_outage &&
      `Queue outage        events have gone to R2 since ${reply.queue_outage.since}: ${oneLine(reply.queue_outage.reason)}`,
    reply.lag && `Lag                 ${oneLine(reply.lag.message)}`,
    `Dead letters        ${describe(reply.dead_letters)}`,
    parked && reply.parked_now && `Parked now          ${describeParked(reply.parked_now)}`,
    `Oldest parked       ${parked ? `${parked.parked_at}: ${oneLine(parked.reason)}` : 'nothing'}`,
    `Last cluster error  ${error ? `${error.at}: ${oneLine(error.message)}` : 'none'}`,
    reply.last_cron_at !== undefined && `Last cron run       ${reply.last_cron_at ?? 'never'}`,
    ...(reply.cluster_warnings ?? []).map(({ message, fix }) => `Cluster warning     ${oneLine(`${message} ${fix}`)}`),
    reply.sampling && `\n${table(['tail sampling', 'traces'], samplingFigures(reply.sampling), '')}`,
    faults.length > 0 && `\nWrong settings:\n${faults.join('\n')}`,
    notes.length > 0 && `\nLatest refusals:\n${notes.join('\n')}`,
    senders.length > 0 &&
      `\nRejected requests, by sender:\n${table(['reason', 'requests', 'last seen', 'user agent'], senders, '')}`,
    ...reply.problems,
  ]);
}

export function addStatusCommand(program: Command): void {
  withServerOptions(program.command('status'))
    .description("show what became of each service's events, the backlog and the last cluster error")
    .addHelpText('after', examples('status', 'status --url https://apm.example.com --json'))
    .action(status);
}
