import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { type DeliveryStatusReply, EVENT_KINDS, type EventsReply } from '../../../api/delivery.ts';
import { callApi } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { type ServerOptions, withServerOptions } from '../options.ts';
import { examples, isOutputClosed, printLines, progress, warn } from '../output.ts';
import { eventLine, increaseLine, increasesBetween } from '../tail-lines.ts';

interface TailOptions extends ServerOptions {
  service?: string;
  kind?: string;
  refusals?: boolean;
}

const POLL_MS = 1000;
const PAGE_SIZE = 200;
const NOT_STORED = /^(refused|rejected|filtered|parked)/;

const readStatus = (options: TailOptions): Promise<DeliveryStatusReply> => callApi(options, 'GET', '/admin/status');

function show({ json }: TailOptions, value: object, text: string): void {
  if (json) console.log(JSON.stringify(value));
  else printLines([text]);
}

/**
 * Tells the user what `tail` will show. Returns the preview store's cursor, or `undefined` if it can show only counts.
 */
async function startOfEvents(options: TailOptions, status: DeliveryStatusReply): Promise<string | undefined> {
  const countsOnly = (why: string): undefined =>
    void progress(`${why}, so refusals are shown, and stored events only as counts.`);
  if (options.refusals) return void progress('Waiting for refusals…');
  if (status.waiting) return countsOnly(`Events are waiting (${status.waiting})`);
  if (status.sink === 'cluster') return countsOnly('Documents go to the cluster, where the console can search them');
  try {
    const { latest } = await callApi<EventsReply>(options, 'GET', '/admin/events', { query: { limit: 1 } });
    progress('Waiting for events…');
    return String(latest);
  } catch (error) {
    if (!(error instanceof CliError) || error.exitCode !== EXIT.unauthorised) throw error;
    return countsOnly('This token may not read documents');
  }
}

/** Prints the events after a cursor. Returns the next cursor, and whether more events are already stored. */
async function showEvents(options: TailOptions, after: string): Promise<{ cursor: string; hasMore: boolean }> {
  const query = { after, service: options.service, kind: options.kind, limit: PAGE_SIZE };
  const { events, cursor = after } = await callApi<EventsReply>(options, 'GET', '/admin/events', { query });
  for (const event of events) show(options, event, eventLine(event));
  return { cursor, hasMore: events.length === PAGE_SIZE };
}

async function tail(options: TailOptions): Promise<void> {
  const first = await readStatus(options);
  let cursor = await startOfEvents(options, first);
  let { services } = first;
  const countsStored = cursor === undefined && !options.refusals;

  /** Prints the new events and counts, and returns true if more events are already stored. */
  async function showNew(): Promise<boolean> {
    const page = cursor === undefined ? undefined : await showEvents(options, cursor);
    cursor = page?.cursor;
    const now = await readStatus(options);
    for (const increase of increasesBetween(services, now.services)) {
      const isWanted = NOT_STORED.test(increase.outcome) || (countsStored && increase.outcome === 'indexed');
      if (isWanted && increase.service === (options.service ?? increase.service))
        show(options, increase, increaseLine(increase));
    }
    // A status reply without services means that the counts were unreadable, so the last ones stay as the baseline.
    if (now.services.length) services = now.services;
    return page?.hasMore ?? false;
  }

  let isFailing = false;
  while (!isOutputClosed()) {
    try {
      const hasMore = await showNew();
      isFailing = false;
      if (hasMore) continue;
    } catch (error) {
      if (!(error instanceof CliError && error.isTransient)) throw error;
      if (!isFailing) warn(`${error.message}. Trying again…`);
      isFailing = true;
    }
    await sleep(POLL_MS);
  }
}

const NOTES = `
Events are read from the preview store. With a cluster set only their counts are shown, and the console searches them.
Refusals are always shown: a count for each service and reason, with the latest message.
With --json each line is one JSON object.
`;

export function addTailCommand(program: Command): void {
  withServerOptions(program.command('tail'))
    .description('print events and refusals as they arrive')
    .option('--service <name>', "only this service's")
    .addOption(
      new Option('--kind <kind>', 'only events of this kind; roll-ups are left out otherwise').choices(EVENT_KINDS),
    )
    .addOption(new Option('--refusals', 'only what was refused, filtered or parked').conflicts('kind'))
    .addHelpText('after', NOTES + examples('tail', 'tail --service shop --kind error', 'tail --refusals --json'))
    .action(tail);
}
