// Queues again, or discards, the undelivered items parked in R2. An item is deleted only after the queue has taken it,
// and its documents keep their ids, so an interrupted or repeated replay loses nothing and stores nothing twice.

import type { ParkedItem, ReplayReply } from '../api/delivery.ts';
import { type LedgerEntry, ledgerOf } from '../ledger/ledger.ts';
import { batchesOf } from '../platform/batches.ts';
import { forEachConcurrently } from '../platform/concurrency.ts';
import { OBJECT_CALL_DEADLINE_MS, withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { MAX_OPEN_CALLS } from '../platform/limits.ts';
import { HOUR } from '../platform/units.ts';
import { decodeEnvelope, type Envelope, isHeld, UnreadableEnvelope } from '../queue/envelope.ts';
import { splitHeld } from '../queue/hold.ts';
import { MAX_BATCH_BYTES, type Outgoing, requeue } from '../queue/send.ts';
import { entriesOf } from './batch-counts.ts';
import { envelopeIn, idOfReplay, type Parked, readParked, removeParked } from './parking.ts';

/** `replayItems` takes at most this many items, because it removes them from R2 in a single call. */
export const MAX_REPLAYED_AT_ONCE = 600;
const MAX_ITEMS_PER_SEND = 25;
/**
 * Replays of dead-lettered messages are spread over this time, to separate a faulty message from those that failed with
 * it.
 */
const DEAD_LETTER_SPREAD_SECONDS = 300;
/**
 * Only an item that was parked this recently repeats its original message's event counts. The ledger may have forgotten
 * an older message, and would then count it again.
 */
const RECENTLY_PARKED_MS = 6 * HOUR;

/**
 * These two kinds of R2 item hold only documents, which the event counts already show as `parked`. Any other kind is a
 * complete queue message, which still carries its own event counts and roll-up sums.
 */
const isCountedAsParked = ({ kind }: ParkedItem): boolean =>
  kind === 'retries_exhausted' || kind === 'refused_by_cluster';

/** Turns an item parked in R2 back into a queue message. Throws `UnreadableEnvelope` if it cannot be decoded. */
export function asReplayed({ item, bytes }: Parked): Envelope {
  const envelope = decodeEnvelope(bytes);
  const { header } = envelope;
  const counted = isCountedAsParked(item) && { id: idOfReplay(item.id), tally: { replayed: header.documents } };
  const parkedWith = Date.now() - Date.parse(item.parked_at) < RECENTLY_PARKED_MS ? header.parkedWith : undefined;
  return { ...envelope, header: { ...header, ...counted, parkedWith, wasTried: true } };
}

function outgoingOf(parked: Parked): Outgoing {
  const envelope = asReplayed(parked);
  const hasFailedAgain = parked.item.kind === 'dead_letter' && (envelope.header.deadLetters ?? 0) > 1;
  return { envelope, delaySeconds: hasFailedAgain ? Math.floor(Math.random() * DEAD_LETTER_SPREAD_SECONDS) : 0 };
}

export async function replayOne(env: Env, { item }: Parked, envelope: Envelope): Promise<void> {
  await requeue(env, [{ envelope }]);
  await removeParked(env, [item.id]);
}

/**
 * Divides the items to replay into batches that each fit one queue send, sized so that concurrent sends share the work
 * equally.
 */
function inSends(items: ParkedItem[]): ParkedItem[][] {
  const itemsPerSender = items.length / MAX_OPEN_CALLS;
  const maxItems = Math.ceil(itemsPerSender / Math.ceil(itemsPerSender / MAX_ITEMS_PER_SEND));
  return batchesOf(items, { maxItems, maxSize: MAX_BATCH_BYTES, sizeOf: ({ bytes }) => bytes });
}

/**
 * Queues the undelivered items parked in R2 again. Those that are unreadable, or not reached by `deadline`, stay in R2.
 */
export async function replayItems(env: Env, items: ParkedItem[], deadline = Infinity): Promise<ReplayReply> {
  const queued: ParkedItem[] = [];
  async function queueTogether(together: ParkedItem[]): Promise<void> {
    const outgoing = new Map<ParkedItem, Outgoing>();
    for (const item of together) {
      const parked = Date.now() < deadline && (await readParked(env, item.id));
      try {
        if (parked) outgoing.set(item, outgoingOf(parked));
      } catch (error) {
        if (!(error instanceof UnreadableEnvelope)) throw error;
      }
    }
    await requeue(env, [...outgoing.values()]);
    queued.push(...outgoing.keys());
  }
  try {
    await forEachConcurrently(inSends(items), MAX_OPEN_CALLS, queueTogether);
  } finally {
    const ids = queued.map(({ id }) => id);
    if (ids.length) await removeParked(env, ids);
  }
  return { items: queued.length, documents: queued.reduce((sum, { documents }) => sum + documents, 0) };
}

function entriesOfDiscard(parked: Parked): LedgerEntry[] {
  const { item } = parked;
  const envelope = envelopeIn(parked);
  if (!envelope) return [];
  const [{ header }, part] = isHeld(envelope) ? splitHeld(envelope) : [envelope];
  const { service, anonymous, settled, parkedFrom } = header;
  const documents = header.documents + (part ? part.hold.documents - part.hold.finished : 0);
  const id = idOfReplay(item.id);
  const discarded = { id: `${id}-discarded`, service, anonymous, tally: { discarded: documents } };
  if (isCountedAsParked(item)) return [{ ...discarded, replayOf: parkedFrom ? { id, parkedFrom } : undefined }];
  // A dead letter's events may never have been counted, so they are counted as received and parked in R2 first.
  const fate = { ...settled, 'parked:retries_exhausted': documents };
  return [...entriesOf({ ...header, documents: 0, settled: fate }), discarded];
}

export async function discard(env: Env, parked: Parked): Promise<void> {
  const entries = entriesOfDiscard(parked);
  if (entries.length) await withDeadline(ledgerOf(env).record(entries), OBJECT_CALL_DEADLINE_MS, 'the ledger');
  await removeParked(env, [parked.item.id]);
}
