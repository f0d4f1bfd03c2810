import type { DeliveryStatusReply } from '../api/delivery.ts';
import type { Backlog, LedgerStatus } from '../api/ledger.ts';
import type { Reason } from '../api/outcomes.ts';
import type { SamplingStatus } from '../api/sampling.ts';
import { ledgerOf } from '../ledger/ledger.ts';
import { UNKNOWN_TOTALS } from '../ledger/totals.ts';
import { LONGEST_MAP_DELAY_SECONDS } from '../pipeline/held-errors.ts';
import { inTime } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import { countsOfShards, samplingOf, settingFaultsOf } from '../sampling/shard.ts';
import type { ShardCounts } from '../sampling/verdicts.ts';
import type { Settings } from '../settings/settings.ts';
import { DEFAULT_TTL_MS } from '../settings/tail-sampling.ts';
import { lagOf } from './lag.ts';
import { surveyParked } from './parking.ts';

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

/**
 * Counts the documents that wait in the queue for a source map or a sampling verdict. The count is capped by the
 * undelivered events, because after a rollback an older Worker delivers them without recording that their wait ended.
 */
function heldNow({ services }: LedgerStatus): DeliveryStatusReply['held'] {
  const heldFor = (reason: Reason<'held'>): number =>
    services.reduce((sum, { outcomes, totals }) => {
      const held = (outcomes[`held:${reason}`] ?? 0) - (outcomes[`released:${reason}`] ?? 0);
      return sum + Math.max(0, Math.min(held, totals.pending));
    }, 0);
  return { source_map: heldFor('source_map'), verdict: heldFor('verdict') };
}

function samplingStatus(shards: ShardCounts[], { services, totals }: LedgerStatus): SamplingStatus {
  const inShards = (name: keyof ShardCounts): number => shards.reduce((sum, counts) => sum + counts[name], 0);
  const inLedger = (reason: Reason<'traces'>): number =>
    services.reduce((sum, { outcomes }) => sum + (outcomes[`traces:${reason}`] ?? 0), 0);
  return {
    kept: {
      rate: inShards('rate') + inLedger('kept_at_once'),
      failure: inShards('failure'),
      slow: inShards('slow'),
      rule: inShards('rule'),
      unanswered: inLedger('kept_unanswered'),
    },
    dropped: inLedger('dropped'),
    rootless: inShards('rootless'),
    over_limit: inShards('over_limit'),
    saved_share: totals.dropped && totals.dropped / (totals.dropped + totals.indexed),
  };
}

export async function statusOf(env: Env, settings: Settings): Promise<DeliveryStatusReply> {
  const problems: string[] = [];
  const orNull = <T>(what: string, reading: Promise<T>): Promise<T | null> =>
    inTime(reading, 'the call').catch((error: unknown) => {
      problems.push(`cannot read ${what}: ${messageOf(error)}`);
      return null;
    });
  // The two queues' backlogs are read in turn, because listing the items parked in R2 at the same time takes five of a
  // Worker's six connections.
  const readBacklogs = async (): Promise<[Backlog | null, Backlog | null]> => [
    await orNull('the queue', backlogOf(env.QUEUE)),
    await orNull('the dead-letter queue', backlogOf(env.DEAD_LETTERS)),
  ];
  const sampling = samplingOf(env, settings);
  const [ledger, [queue, deadLetters], survey, shards] = await Promise.all([
    orNull('the ledger, so the counts are missing', readLedger(env)),
    readBacklogs(),
    orNull('the parked items', surveyParked(env)),
    sampling && orNull('the figures of tail sampling', countsOfShards(env)),
  ]);
  const held = heldNow(ledger?.counts ?? NO_COUNTS);
  const holdSeconds = Math.max(
    held.source_map ? LONGEST_MAP_DELAY_SECONDS : 0,
    held.verdict || sampling ? (sampling?.ttlMs ?? DEFAULT_TTL_MS) / SECOND : 0,
  );
  const parked = survey?.oldest[0];
  const unqueued = survey?.oldest.find(({ kind }) => kind === 'queue_unavailable');
  return {
    sink: settings.cluster || settings.clusterFault ? 'cluster' : 'preview',
    ...(ledger?.counts ?? NO_COUNTS),
    queue,
    dead_letters: deadLetters,
    oldest_parked: parked ? { id: parked.id, parked_at: parked.parked_at, reason: parked.reason } : null,
    held,
    hold_seconds: holdSeconds,
    parked_now: survey?.now ?? null,
    queue_outage: unqueued ? { since: unqueued.parked_at, reason: unqueued.reason } : null,
    sampling: shards && ledger ? samplingStatus(shards, ledger.counts) : null,
    waiting: settings.clusterFault ?? null,
    lag:
      queue && ledger && !settings.clusterFault ? lagOf(queue, ledger.counts, holdSeconds * SECOND, Date.now()) : null,
    last_cron_at: ledger?.lastCron ?? null,
    setting_faults: settingFaultsOf(env, settings),
    problems,
  };
}
