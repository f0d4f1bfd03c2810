import type { Command } from 'commander';
import type { Backlog, StatusReply } from '../../ledger/api-types.ts';
import { callApi, type ServerOptions, withServerOptions } from '../api.ts';
import { examples, plural, print, table } from '../output.ts';

const COLUMNS = ['received', 'repaired', 'refused', 'filtered', 'queued', 'indexed', 'parked', 'pending'] as const;

const describe = (backlog: Backlog | null): string =>
  backlog
    ? plural(backlog.messages, 'message') + (backlog.oldest_at ? `, the oldest from ${backlog.oldest_at}` : '')
    : 'unknown';

async function status(options: ServerOptions): Promise<void> {
  const reply = await callApi<StatusReply>(options, 'GET', '/admin/status');
  const { services, oldest_parked: parked, last_cluster_error: error } = reply;
  const notes = services.flatMap(({ service, notes, outcomes }) =>
    Object.entries(notes).map(
      ([outcome, { message }]) =>
        `  ${service}, ${outcomes[outcome as keyof typeof outcomes]} × ${outcome}: ${message}`,
    ),
  );
  print(options, reply, () => [
    table(
      ['service', ...COLUMNS],
      services.map(({ service, totals }) => [service, ...COLUMNS.map((name) => totals[name])]),
      'No event has arrived yet.',
    ),
    '',
    `Documents go to     ${reply.sink === 'cluster' ? 'the cluster' : 'the preview store'}`,
    `Last indexed        ${reply.last_indexed_at ?? 'never'}`,
    `Queue               ${describe(reply.queue)}`,
    `Dead letters        ${describe(reply.dead_letters)}`,
    `Oldest parked       ${parked ? `${parked.parked_at}: ${parked.reason}` : 'nothing'}`,
    `Last cluster error  ${error ? `${error.at}: ${error.message}` : 'none'}`,
    notes.length > 0 && `\nLatest refusals:\n${notes.join('\n')}`,
    ...reply.problems,
  ]);
}

export function addStatusCommand(program: Command): void {
  withServerOptions(program.command('status'))
    .description("show what became of each service's events, the backlog and the last cluster error")
    .addHelpText('after', examples('status', 'status --url https://apm.example.com --json'))
    .action(status);
}
