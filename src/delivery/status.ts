import type { DeliveryStatusReply } from '../api/delivery.ts';
import type { Backlog, LedgerStatus } from '../api/ledger.ts';
import type { Reason } from '../api/outcomes.ts';
import { ledgerOf } from '../ledger/ledger.ts';
import { UNKNOWN_TOTALS } from '../ledger/totals.ts';
import { LONGEST_MAP_DELAY_SECONDS } from '../pipeline/held-errors.ts';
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

/** The count is capped by `pending`, because a release that knows no holds delivers them without counting their end. */
function heldNow({ services }: LedgerStatus): DeliveryStatusReply['held'] {
  const heldFor = (reason: Reason<'held'>): number =>
    services.reduce((sum, { outcomes, totals }) => {
      const held = (outcomes[`held:${reason}`] ?? 0) - (outcomes[`released:${reason}`] ?? 0);
      return sum + Math.max(0, Math.min(held, totals.pending));
    }, 0);
  return { source_map: heldFor('source_map') };
}

export async function statusOf(env: Env, settings: Settings): Promise<DeliveryStatusReply> {
  const problems: string[] = [];
  const orNull = <T>(what: string, reading: Promise<T>): Promise<T | null> =>
    inTime(reading, 'the call').catch((error: unknown) => {
      problems.push(`cannot read ${what}: ${messageOf(error)}`);
      return null;
    });
  // The two backlogs are read in turn, because listing the parked items takes five of the six connections.
  const readBacklogs = async (): Promise<[Backlog | null, Backlog | null]> => [
    await orNull('the queue', backlogOf(env.QUEUE)),
    await orNull('the dead-letter queue', backlogOf(env.DEAD_LETTERS)),
  ];
  const [ledger, [queue, deadLetters], parked] = await Promise.all([
    orNull('the ledger, so the counts are missing', readLedger(env)),
    readBacklogs(),
    orNull('the parked items', oldestParked(env)),
  ]);
  const held = heldNow(ledger?.counts ?? NO_COUNTS);
  const heldMs = (held.source_map ? LONGEST_MAP_DELAY_SECONDS : 0) * SECOND;
  return {
    sink: settings.cluster || settings.clusterFault ? 'cluster' : 'preview',
    ...(ledger?.counts ?? NO_COUNTS),
    queue,
    dead_letters: deadLetters,
    oldest_parked: parked ? { id: parked.id, parked_at: parked.parked_at, reason: parked.reason } : null,
    held,
    waiting: settings.clusterFault ?? null,
    lag: queue && ledger && !settings.clusterFault ? lagOf(queue, ledger.counts, heldMs, Date.now()) : null,
    last_cron_at: ledger?.lastCron ?? null,
    setting_faults: settings.faults,
    problems,
  };
}
