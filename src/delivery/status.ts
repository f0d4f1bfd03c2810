import type { DeliveryStatusReply } from '../api/delivery.ts';
import type { Backlog, LedgerStatus } from '../api/ledger.ts';
import { ledgerOf } from '../ledger/ledger.ts';
import { UNKNOWN_TOTALS } from '../ledger/totals.ts';
import { inTime } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import type { Settings } from '../settings/settings.ts';
import { lagOf } from './lag.ts';
import { oldestParked } from './parking.ts';

const NO_COUNTS: LedgerStatus = {
  totals: UNKNOWN_TOTALS,
  services: [],
  last_indexed_at: null,
  last_cluster_error: null,
};

async function backlogOf(queue: Queue<Uint8Array>): Promise<Backlog> {
  const { backlogCount, backlogBytes, oldestMessageTimestamp: oldest } = await queue.metrics();
  return {
    messages: backlogCount,
    bytes: backlogBytes,
    oldest_at: backlogCount && oldest ? oldest.toISOString() : null,
  };
}

async function readLedger(env: Env): Promise<{ counts: LedgerStatus; lastCron?: string }> {
  const [counts, lastCron] = await Promise.all([ledgerOf(env).status(), ledgerOf(env).lastCron()]);
  return { counts, lastCron };
}

export async function statusOf(env: Env, settings: Settings): Promise<DeliveryStatusReply> {
  const problems: string[] = [];
  const orNull = <T>(what: string, reading: Promise<T>): Promise<T | null> =>
    inTime(reading, 'the call').catch((error: unknown) => {
      problems.push(`cannot read ${what}: ${messageOf(error)}`);
      return null;
    });
  // One after the other, because the parked items take five of the six connections.
  const readBacklogs = async (): Promise<[Backlog | null, Backlog | null]> => [
    await orNull('the queue', backlogOf(env.QUEUE)),
    await orNull('the dead-letter queue', backlogOf(env.DEAD_LETTERS)),
  ];
  const [ledger, [queue, deadLetters], parked] = await Promise.all([
    orNull('the ledger, so the counts are missing', readLedger(env)),
    readBacklogs(),
    orNull('the parked items', oldestParked(env)),
  ]);
  const heldMs = settings.sourceMaps.waitSeconds * SECOND;
  return {
    sink: settings.cluster || settings.clusterFault ? 'cluster' : 'preview',
    ...(ledger?.counts ?? NO_COUNTS),
    queue,
    dead_letters: deadLetters,
    oldest_parked: parked ? { id: parked.id, parked_at: parked.parked_at, reason: parked.reason } : null,
    waiting: settings.clusterFault ?? null,
    lag: queue && ledger && !settings.clusterFault ? lagOf(queue, ledger.counts, heldMs, Date.now()) : null,
    last_cron_at: ledger?.lastCron ?? null,
    setting_faults: settings.faults,
    problems,
  };
}
