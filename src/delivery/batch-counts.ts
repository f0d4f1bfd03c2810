// A batch's counts and sums, gathered so that the ledger and the roll-up shards are called once for all of it. What they
// do not take goes into one new message, so their trouble neither holds documents up nor has them written again.

import { OWN_SERVICE } from '../api/outcomes.ts';
import { type LedgerEntry, ledgerOf, settledEntry } from '../ledger/ledger.ts';
import { OBJECT_CALL_DEADLINE_MS, withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { newId } from '../platform/ids.ts';
import { log, messageOf } from '../platform/log.ts';
import { MIB, MINUTE, SECOND } from '../platform/units.ts';
import type { Envelope } from '../queue/envelope.ts';
import { requeue } from '../queue/send.ts';
import { mergeRollups } from '../rollups/shard.ts';
import { retryDelay } from './backoff.ts';
import type { Receipt } from './receipt.ts';

/** A batch that has gathered this much reports it early. */
const MAX_GATHERED_CHARACTERS = 2 * MIB;
/** After a call that hung, batches wait only briefly for a while, or each would lose the whole deadline. */
const BRIEF_WAIT_MS = SECOND;
const BRIEF_WAITS_FOR_MS = MINUTE;

/** When a call last hung. The key is the ledger's binding, which lasts as long as the isolate. */
const hungAt = new WeakMap<object, number>();

interface CountsAndSums {
  entries: LedgerEntry[];
  sums: Parameters<typeof mergeRollups>[1];
}

interface Gathered extends CountsAndSums {
  /** Acknowledged once the counts are safe. Absent when a message that is still in the queue carries them too. */
  receipt?: Receipt;
  /** The counts came in a message that was made for unreported ones. */
  wasPassedOn: boolean;
}

/**
 * An envelope makes two ledger entries: one when first seen, one when its last document is indexed or parked. Each has
 * a fixed id, so retries count once.
 */
function countsOf({ header, sums }: Envelope): CountsAndSums {
  if (header.unreported) return JSON.parse(header.unreported);
  const { id, service, anonymous, tally, notes, misses, documents, settled = {} } = header;
  const arrival = { id, service, anonymous, tally, notes, misses };
  return {
    entries: documents ? [arrival] : [arrival, settledEntry(id, service, settled, anonymous)],
    sums: sums ? [{ id, service, anonymous, sums }] : [],
  };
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
  /** Why a write failed, for the ledger to show. */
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

  add(envelope: Envelope, receipt?: Receipt): void {
    this.#gathered.push({ ...countsOf(envelope), receipt, wasPassedOn: Boolean(envelope.header.unreported) });
    this.#characters += countingCharactersOf(envelope);
  }

  /** Reports what has been gathered, and acknowledges or hands back each receipt. Never throws. */
  async report(): Promise<void> {
    const gathered = this.#gathered.splice(0);
    this.#characters = 0;
    if (!gathered.length) return;
    const { isRecorded, unmerged } = await this.#callObjects(joinCounts(gathered));

    const toPassOn: (CountsAndSums & { receipt: Receipt })[] = [];
    for (const { receipt, wasPassedOn, entries, sums } of gathered) {
      if (!receipt) continue;
      const left = { entries: isRecorded ? [] : entries, sums: sums.filter(({ id }) => unmerged.has(id)) };
      if (!left.entries.length && !left.sums.length) receipt.acknowledge();
      // Passing counts on again would start their attempts afresh. Retried, they end as a dead letter.
      else if (wasPassedOn) receipt.retry();
      else toPassOn.push({ ...left, receipt });
    }
    if (!toPassOn.length) return;
    try {
      await requeue(this.#env, [{ envelope: envelopeOfUnreported(joinCounts(toPassOn)), delaySeconds: retryDelay(1) }]);
      for (const { receipt } of toPassOn) receipt.acknowledge();
    } catch (error) {
      for (const { receipt } of toPassOn) receipt.retryAfterError(error);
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
