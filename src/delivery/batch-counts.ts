// The consumer gathers a queue batch's event counts and roll-up sums, to call the Durable Objects that store them once
// per batch. What they do not take goes into a new queue message, so their failures neither delay documents nor cause a
// second write.

import { OWN_SERVICE } from '../api/outcomes.ts';
import { type LedgerEntry, ledgerOf, settledEntry } from '../ledger/ledger.ts';
import { batchesOf } from '../platform/batches.ts';
import { forEachConcurrently } from '../platform/concurrency.ts';
import { OBJECT_CALL_DEADLINE_MS, withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { MAX_OPEN_CALLS } from '../platform/limits.ts';
import { log, messageOf } from '../platform/log.ts';
import { MIB, MINUTE, SECOND } from '../platform/units.ts';
import type { Envelope, Header } from '../queue/envelope.ts';
import { MAX_BATCH_BYTES, type Outgoing, requeue } from '../queue/send.ts';
import { mergeRollups } from '../rollups/shard.ts';
import { retryDelay } from './backoff.ts';
import type { Receipt } from './receipt.ts';

/** Event counts and roll-up sums are sent to their Durable Objects early once they take this many characters. */
const MAX_GATHERED_CHARACTERS = 2 * MIB;
/**
 * For a while after a Durable Object call has hung, queue batches wait only this long for such calls. Otherwise each
 * batch would be delayed until its call timed out.
 */
const BRIEF_WAIT_MS = SECOND;
const BRIEF_WAITS_FOR_MS = MINUTE;

/**
 * Records when a Durable Object call last hung. The key is the binding of the Durable Object that counts events,
 * because that binding lasts as long as the isolate.
 */
const hungAt = new WeakMap<object, number>();

interface CountsAndSums {
  entries: LedgerEntry[];
  sums: Parameters<typeof mergeRollups>[1];
}

interface Gathered extends CountsAndSums {
  /**
   * This queue message is acknowledged once its event counts are stored or queued again. The field is absent if the
   * whole message is being retried.
   */
  receipt?: Receipt;
  /** If set, the queue message still has unwritten documents, and this copy of it goes back into the queue. */
  onward?: Outgoing;
  /** If true, this queue message only carries event counts or roll-up sums that a Durable Object failed to take. */
  wasPassedOn: boolean;
}

/** A `Successor` is a new queue message that replaces older ones, which are acknowledged once it has been sent. */
type Successor = Outgoing & { receipts: Receipt[] };

/** Returns the final event counts of the message that parked a replay's documents, if the replay carries them. */
function entriesOfParking({ id, service, anonymous, parkedFrom, parkedWith }: Header): LedgerEntry[] {
  if (!parkedFrom || !parkedWith) return [];
  const { settled = {}, replays = [] } = parkedWith;
  return [{ ...settledEntry(parkedFrom, service, settled, anonymous), replays: [...replays, id] }];
}

/**
 * Returns the event counts to record for a queue message: an entry for its arrival, one for its documents' outcomes
 * once none is left, and two for the start and end of any wait for a source map or a sampling verdict. Each entry has a
 * fixed id, so retries count once.
 */
export function entriesOf(header: Header): LedgerEntry[] {
  const { id, service, anonymous, tally, notes, misses, heldFor, parkedFrom, settled = {} } = header;
  const replayOf = parkedFrom ? { id, parkedFrom } : undefined;
  const holdEntry = (outcome: string): LedgerEntry[] =>
    heldFor ? [{ id: `${id}-${outcome}`, service, anonymous, tally: { [outcome]: tally.queued } }] : [];
  const entries = [
    ...entriesOfParking(header),
    { id, service, anonymous, tally, notes, misses, replayOf },
    ...holdEntry(`held:${heldFor}`),
  ];
  if (header.documents || header.hold) return entries;
  const end = { ...settledEntry(id, service, settled, anonymous), misses: header.lateMisses, replays: header.replays };
  return [...entries, end, ...holdEntry(`released:${heldFor}`)];
}

function countsOf({ header, sums }: Envelope): CountsAndSums {
  if (header.unreported) return JSON.parse(header.unreported);
  const { id, service, anonymous } = header;
  return { entries: entriesOf(header), sums: sums ? [{ id, service, anonymous, sums }] : [] };
}

const joinCounts = (all: CountsAndSums[]): CountsAndSums => ({
  entries: all.flatMap(({ entries }) => entries),
  sums: all.flatMap(({ sums }) => sums),
});

function envelopeOfUnreported(counts: CountsAndSums): Envelope {
  const unreported = JSON.stringify(counts);
  const header = { id: newId(), service: OWN_SERVICE, documents: 0, textBytes: 0, tally: {}, unreported };
  return { header, body: new Uint8Array() };
}

export const countingCharactersOf = ({ header, sums }: Envelope): number =>
  (sums?.length ?? 0) + (header.unreported?.length ?? 0);

export class BatchCounts {
  /** This says why a write to the cluster failed. It is stored with the event counts, and shown in the status. */
  clusterError?: string;
  readonly #env: Env;
  #gathered: Gathered[] = [];
  #characters = 0;

  constructor(env: Env) {
    this.#env = env;
  }

  get isFull(): boolean {
    return this.#characters >= MAX_GATHERED_CHARACTERS;
  }

  /**
   * Keeps a queue message's event counts and roll-up sums for the next call to their Durable Objects. If `delaySeconds`
   * is given, the message is then queued again, without any roll-up sums that were stored.
   */
  add(envelope: Envelope, receipt?: Receipt, delaySeconds?: number): void {
    const onward = delaySeconds === undefined ? undefined : { envelope, delaySeconds };
    this.#gathered.push({ ...countsOf(envelope), receipt, onward, wasPassedOn: Boolean(envelope.header.unreported) });
    // An oversize message's body is read from R2, so the memory reserved for the queue batch does not cover it.
    this.#characters += countingCharactersOf(envelope) + (onward && receipt?.storedAt ? envelope.body.length : 0);
  }

  /**
   * Sends the gathered event counts and roll-up sums to their Durable Objects, then acknowledges or retries each queue
   * message. It never throws.
   */
  async report(): Promise<void> {
    const gathered = this.#gathered.splice(0);
    this.#characters = 0;
    if (!gathered.length) return;
    const { isRecorded, unmerged } = await this.#callObjects(joinCounts(gathered));

    const successors: Successor[] = [];
    const toPassOn: (CountsAndSums & { receipt: Receipt })[] = [];
    for (const { receipt, onward, wasPassedOn, entries, sums } of gathered) {
      if (!receipt) continue;
      const left = { entries: isRecorded ? [] : entries, sums: sums.filter(({ id }) => unmerged.has(id)) };
      if (onward)
        successors.push({ ...onward, envelope: { ...onward.envelope, sums: left.sums[0]?.sums }, receipts: [receipt] });
      else if (!left.entries.length && !left.sums.length) receipt.acknowledge();
      // This queue message only carries event counts or roll-up sums, so it is retried. A new message would reset its
      // attempts, and loop for ever while a Durable Object is down.
      else if (wasPassedOn) receipt.retry();
      else toPassOn.push({ ...left, receipt });
    }
    if (toPassOn.length) {
      const receipts = toPassOn.map(({ receipt }) => receipt);
      successors.push({ envelope: envelopeOfUnreported(joinCounts(toPassOn)), delaySeconds: retryDelay(1), receipts });
    }
    const sizeOf = ({ envelope }: Successor): number => envelope.body.length + countingCharactersOf(envelope);
    await forEachConcurrently(batchesOf(successors, { maxSize: MAX_BATCH_BYTES, sizeOf }), MAX_OPEN_CALLS, (batch) =>
      this.#send(batch),
    );
  }

  async #send(successors: Successor[]): Promise<void> {
    const receipts = successors.flatMap((successor) => successor.receipts);
    try {
      await requeue(this.#env, successors);
      for (const receipt of receipts) receipt.acknowledge();
    } catch (error) {
      for (const receipt of receipts) receipt.retryAfterError(error);
    }
  }

  async #callObjects({ entries, sums }: CountsAndSums): Promise<{ isRecorded: boolean; unmerged: Set<string> }> {
    const env = this.#env;
    const startedAt = Date.now();
    const isBrief = startedAt - (hungAt.get(env.LEDGER) ?? 0) < BRIEF_WAITS_FOR_MS;
    async function attempt<T>(event: string, call: () => Promise<T>, otherwise: T): Promise<T> {
      try {
        return await withDeadline(call(), isBrief ? BRIEF_WAIT_MS : OBJECT_CALL_DEADLINE_MS + SECOND, 'the call');
      } catch (error) {
        log.warn(event, { error: messageOf(error) });
        return otherwise;
      }
    }
    const record = async (): Promise<boolean> => {
      await ledgerOf(env).record(entries, this.clusterError);
      return true;
    };
    const [isRecorded, unmerged] = await Promise.all([
      attempt('ledger_unavailable', record, false),
      attempt('rollups_not_merged', () => mergeRollups(env, sums), new Set(sums.map(({ id }) => id))),
    ]);
    const hasHung = Date.now() - startedAt >= OBJECT_CALL_DEADLINE_MS && (!isRecorded || unmerged.size > 0);
    if (hasHung) hungAt.set(env.LEDGER, Date.now());
    return { isRecorded, unmerged };
  }
}
