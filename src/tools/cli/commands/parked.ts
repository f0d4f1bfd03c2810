import { type Command, Option } from 'commander';
import {
  PARKED_KINDS,
  type ParkedDetailReply,
  type ParkedItem,
  type ParkedListReply,
  type ReplayReply,
} from '../../../api/delivery.ts';
import { oneLine, plural } from '../../../platform/text.ts';
import { allPages, callApi } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { type ConfirmOptions, confirm, withYesOption } from '../confirm.ts';
import { parseCount, type ServerOptions, withServerOptions } from '../options.ts';
import { examples, print, progress, table } from '../output.ts';

interface ParkedOptions extends ServerOptions, ConfirmOptions {
  kind?: string;
  all?: boolean;
}

/** The full id of an undelivered message in R2 is its kind, the queue message's id and a hash, joined by dots. */
const WHOLE_ID = /^\w+\..+\.[\da-f]{12}$/;
const MAX_SUGGESTED_IDS = 5;

const pathOf = (id: string): string => `/admin/parked/${encodeURIComponent(id)}`;

async function listAll(options: ParkedOptions): Promise<ParkedItem[]> {
  const pages = await allPages<ParkedListReply>(options, 'GET', '/admin/parked', { kind: options.kind, limit: 1000 });
  return pages.flatMap(({ parked }) => parked);
}

function checkChoice(ids: string[], { all, kind }: ParkedOptions): void {
  if (Boolean(ids.length) === Boolean(all || kind))
    throw new CliError('name the items by their ids, or give --kind or --all', EXIT.usage);
}

async function list(options: ParkedOptions): Promise<void> {
  const parked = await listAll(options);
  const rows = parked.map(({ id, service, documents, parked_at, reason }) => [
    id,
    service,
    documents,
    parked_at,
    reason.slice(0, 120),
  ]);
  print(options, { parked }, () => [
    table(['id', 'service', 'documents', 'parked at', 'reason'], rows, 'Nothing is parked.'),
  ]);
}

/**
 * Returns the id of the undelivered message in R2 that starts with the prefix. The prefix may leave out the kind, with
 * which every id begins.
 */
async function completeId(prefix: string, options: ServerOptions): Promise<string> {
  if (WHOLE_ID.test(prefix)) return prefix;
  const ids = (await listAll(options))
    .filter(({ id, kind }) => id.startsWith(prefix) || id.startsWith(`${kind}.${prefix}`))
    .map(({ id }) => id);
  const [first] = ids;
  if (!first) throw new CliError(`no parked item's id starts with "${prefix}". \`apm-edge parked list\` gives the ids`);
  if (ids.length === 1) return first;
  const some = ids.slice(0, MAX_SUGGESTED_IDS).join('\n  ');
  throw new CliError(`${ids.length} ids start with "${prefix}". Give more of the id, as in:\n  ${some}`, EXIT.usage);
}

async function show(prefix: string, options: ServerOptions & { limit: number }): Promise<void> {
  const id = await completeId(prefix, options);
  const item = await callApi<ParkedDetailReply>(options, 'GET', pathOf(id), { query: { limit: options.limit } });
  print(options, item, () => [
    `${plural(item.documents, 'document')} of ${oneLine(item.service)}, parked at ${item.parked_at}`,
    `Reason: ${oneLine(item.reason)}`,
    ...item.events.map(({ index, document }) => `\n${index}\n${JSON.stringify(document, null, 2)}`),
    item.base64 && `Content, as base64: ${item.base64}`,
  ]);
}

async function replay(ids: string[], options: ParkedOptions): Promise<void> {
  checkChoice(ids, options);
  progress('Replaying…');
  const replies = ids.length
    ? []
    : await allPages<ReplayReply>(options, 'POST', '/admin/parked/replay', { kind: options.kind });
  for (const id of ids) replies.push(await callApi(options, 'POST', `${pathOf(id)}/replay`));
  const total = (field: 'items' | 'documents'): number => replies.reduce((sum, reply) => sum + reply[field], 0);
  const done = { items: total('items'), documents: total('documents') };
  print(options, done, () => [`Queued ${plural(done.documents, 'document')} from ${plural(done.items, 'item')}.`]);
}

async function discard(ids: string[], options: ParkedOptions): Promise<void> {
  checkChoice(ids, options);
  const listed = ids.length ? [] : await listAll(options);
  const chosen = ids.length ? ids : listed.map(({ id }) => id);
  if (listed.length || ids.length > 1) {
    const documents = listed.reduce((sum, item) => sum + item.documents, 0);
    const contents = documents ? ` with ${plural(documents, 'document')}` : '';
    await confirm(options, `Discard ${plural(chosen.length, 'item')}${contents} for good? There is no other copy.`);
  }
  for (const [position, id] of chosen.entries()) {
    await callApi(options, 'DELETE', pathOf(id));
    progress(`[${position + 1}/${chosen.length}] ${id}`);
  }
  print(options, { discarded: chosen }, () => [`Discarded ${plural(chosen.length, 'item')}.`]);
}

export function addParkedCommands(program: Command): void {
  const parked = program.command('parked').description('deal with documents that could not be delivered');
  const byKind = (command: Command): Command =>
    withServerOptions(command).addOption(new Option('--kind <kind>', 'the items of this kind').choices(PARKED_KINDS));
  byKind(parked.command('list'))
    .description('list parked items with their reasons')
    .addHelpText('after', examples('parked list --kind refused_by_cluster'))
    .action(list);
  withServerOptions(parked.command('show <id>'))
    .description("show an item's reason and documents; a unique prefix of its id is enough")
    .option('--limit <count>', 'of documents', parseCount, 10)
    .addHelpText('after', examples('parked show <id> --limit 1000 --json > documents.json'))
    .action(show);
  byKind(parked.command('replay [ids...]'))
    .description('queue items again')
    .option('--all', 'every item')
    .addHelpText('after', examples('parked replay --all'))
    .action(replay);
  withYesOption(byKind(parked.command('discard [ids...]')))
    .description('delete items for good')
    .option('--all', 'every item')
    .addHelpText('after', examples('parked discard <id>', 'parked discard --kind unreadable --yes'))
    .action(discard);
}
