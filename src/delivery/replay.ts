// Parked items back into the queue. An item is removed only after its send has resolved, and its documents keep their
// ids, so a replay that is interrupted or repeated loses nothing and stores nothing twice.
import type { Env } from '../env.ts';
import { ledgerOf, settledEntry } from '../ledger/ledger.ts';
import { log } from '../log.ts';
import { withItems } from '../queue/bulk-items.ts';
import { decodeEnvelope, type Envelope, encodeEnvelope, UnreadableEnvelope } from '../queue/envelope.ts';
import { enqueue } from '../queue/send.ts';
import type { Settings } from '../settings.ts';
import { openSink } from '../sinks/open-sink.ts';
import type { ParkedItem, ReplayReply } from './api-types.ts';
import { listParked, type Parked, readParked, removeParked } from './parking.ts';

/** Keeps one replay inside the subrequest and CPU limits of a cron run. */
export const MAX_REPLAYS_PER_RUN = 500;

/** One stream may be stuck while the cluster is well, so health is not judged by a single item. */
const PROBES = 3;

/** A dead letter or an unreadable message never reached the ledger as parked, and is still the message that it was. */
const isWholeMessage = ({ kind }: ParkedItem): boolean => kind === 'dead_letter' || kind === 'unreadable';

/** Follows from the item, so that the ledger counts a repeated replay once. */
function idAfter({ id }: ParkedItem): string {
  const [, envelopeId = '', hash] = id.split('.');
  return `${envelopeId.split('-')[0]}-${hash}`;
}

function asReplayed({ item, bytes }: Parked): Envelope {
  const { header, body } = decodeEnvelope(bytes);
  return { header: { ...header, id: idAfter(item), tally: { replayed: header.documents } }, body };
}

/** Throws `UnreadableEnvelope` for a message that still cannot be read. */
export async function replay(env: Env, parked: Parked): Promise<void> {
  const envelope = isWholeMessage(parked.item) ? decodeEnvelope(parked.bytes) : asReplayed(parked);
  await enqueue(env, encodeEnvelope(envelope));
  await removeParked(env, parked.item.id);
}

export async function replayItems(env: Env, items: ParkedItem[]): Promise<ReplayReply> {
  const done = { items: 0, documents: 0 };
  for (const { id, documents } of items) {
    const parked = await readParked(env, id);
    if (!parked) continue;
    try {
      await replay(env, parked);
      done.items++;
      done.documents += documents;
    } catch (error) {
      if (!(error instanceof UnreadableEnvelope)) throw error;
    }
  }
  return done;
}

export async function discard(env: Env, { item, bytes }: Parked): Promise<void> {
  const { service, documents } = item;
  const entries = [{ id: `${idAfter(item)}-discarded`, service, tally: { discarded: documents } }];
  if (item.kind === 'dead_letter') {
    const { id, tally, settled } = decodeEnvelope(bytes).header;
    await ledgerOf(env).record([
      { id, service, tally },
      settledEntry(id, service, { ...settled, 'parked:retries_exhausted': documents }),
    ]);
  }
  await ledgerOf(env).record(entries);
  await removeParked(env, item.id);
}

/** Writes one item straight to the sink. If the sink takes any of it, what is left of the item goes to the queue. */
async function probe(env: Env, settings: Settings, id: string): Promise<boolean> {
  const parked = await readParked(env, id);
  if (!parked) return false;
  const envelope = asReplayed(parked);
  const sink = await openSink(env, settings);
  const [result] = await sink.write([envelope]);
  if (!result || result.unsettled === 'all') return false;
  const rest = withItems(envelope, [...result.unsettled, ...result.refused.map(({ item }) => item)]);
  rest.header.settled = { indexed: result.indexed };
  await enqueue(env, encodeEnvelope(rest));
  await removeParked(env, id);
  return true;
}

/** The cron's part: replays what was parked through no fault of its own, once the sink takes writes again. */
export async function replayWhenHealthy(env: Env, settings: Settings): Promise<void> {
  const { parked: exhausted } = await listParked(env, MAX_REPLAYS_PER_RUN, 'retries_exhausted');
  const { parked: dead } = await listParked(env, MAX_REPLAYS_PER_RUN - exhausted.length || 1, 'dead_letter');
  let isHealthy = !exhausted.length;
  for (let tries = 0; !isHealthy && tries < Math.min(PROBES, exhausted.length); tries++) {
    const { id } = exhausted[Math.floor(Math.random() * exhausted.length)] as ParkedItem;
    isHealthy = await probe(env, settings, id);
  }
  if (!isHealthy || (!exhausted.length && !dead.length)) return;
  await replayItems(env, [...exhausted, ...dead]);
  log.info('replayed', { items: exhausted.length + dead.length });
}
