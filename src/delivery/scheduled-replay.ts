// The cron replays documents that were parked in R2 through no fault of their own. Parked items are grouped by the data
// streams that failed them. A group is queued again once a trial write of one of its items succeeds, so a stuck stream
// holds back only itself. Groups take turns, in batches that double in size while the cluster keeps up.

import type { ParkedItem, ParkedListReply } from '../api/delivery.ts';
import { inTime } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { log } from '../platform/log.ts';
import { Reservation } from '../platform/memory-budget.ts';
import { KIB, MIB, SECOND } from '../platform/units.ts';
import { withItems } from '../queue/bulk-items.ts';
import { UnreadableEnvelope } from '../queue/envelope.ts';
import { samplingOf } from '../sampling/shard.ts';
import type { Settings } from '../settings/settings.ts';
import { openSink } from '../sinks/open-sink.ts';
import type { Sink, WriteResult } from '../sinks/sink.ts';
import { LAG_MS } from './lag.ts';
import { isAnythingParked, listParked, readParked } from './parking.ts';
import { asReplayed, MAX_REPLAYED_AT_ONCE, replayItems, replayOne } from './replay.ts';
import { takeReplayLease } from './replay-lease.ts';

/** The cron stops replaying items parked in R2 after this long, so that it ends before it is next invoked. */
const RUN_MS = 55 * SECOND;
/** Replay may use this many of a cron run's 10,000 subrequests, which leaves the rest to the other jobs. */
const MAX_CALLS_PER_RUN = 6000;
/** One cron run considers this many of the items parked in R2, and the next run goes on after them. */
const WINDOW_ITEMS = 6000;
const MAX_DEAD_LETTERS_PER_RUN = 1000;
const MEMORY_BYTES = 10 * MIB;

const FIRST_WAVE_ITEMS = 20;
const SHORTEST_WAVE_MS = 2 * SECOND;
/**
 * With more messages than this in the queue, items parked in R2 are replayed in small batches, so that new events do
 * not wait behind old ones.
 */
const LONG_BACKLOG_MESSAGES = 5000;

const NEW_GROUPS_PER_WAVE = 10;
/**
 * An item parked in R2 may fail for a reason of its own, so this many are tried before their data stream is skipped.
 */
const TRIALS_PER_GROUP = 3;
/**
 * The cron stops replaying items parked in R2 after this many trial writes in a row find the cluster down. That is more
 * trials than one data stream gets, because a proxy that refuses only that data stream looks like an outage.
 */
const MAX_OUTAGES_IN_A_ROW = TRIALS_PER_GROUP + 1;
/**
 * Writing one parked item to the cluster as a trial takes this many subrequests: an R2 read, up to three calls to look
 * for earlier copies, the write, a queue send and an R2 delete.
 */
const CALLS_PER_TRIAL = 7;

interface Group {
  /** These items, which are parked in R2, are ordered so that their services take turns at being replayed. */
  items: ParkedItem[];
  /**
   * If set, these parked items are queued without first writing one to the cluster as a trial. A message from the
   * dead-letter queue might crash the cron, and a message that was never queued needs no trial.
   */
  skipsTrial?: true;
}

const randomBelow = (bound: number): number => Math.floor(Math.random() * bound);
const takeAtRandom = <T>(list: T[]): T | undefined => list.splice(randomBelow(list.length), 1)[0];

/** Removes up to `most` entries from the lists, one from each in turn. */
function takeInTurns<T>(lists: T[][], most: number): T[] {
  const taken: T[] = [];
  for (let left = lists; left.length && taken.length < most; left = left.filter((list) => list.length)) {
    for (const list of left) if (taken.length < most) taken.push(...list.splice(0, 1));
  }
  return taken;
}

function groupsOf(items: ParkedItem[]): Group[] {
  return Array.from(Map.groupBy(items, (item) => item.failing_streams).values(), (alike) => ({
    items: takeInTurns([...Map.groupBy(alike, ({ service }) => service).values()], alike.length),
  }));
}

/**
 * Estimates the subrequests needed to replay an item parked in R2: a read and a share of a queue send. A large item has
 * a send to itself, and may need an R2 put.
 */
const callsFor = ({ bytes }: ParkedItem): number => 1.05 + Math.min(bytes / (60 * KIB), 2);

/**
 * Lists the items parked in R2 that one cron invocation considers: those after the cursor, and then, up to the limit,
 * those from the start of the listing.
 */
async function windowAfter(env: Env, cursor: string | undefined): Promise<ParkedListReply> {
  const later = await listParked(env, WINDOW_ITEMS, 'retries_exhausted', cursor);
  if (!cursor || later.cursor) return later;
  const fromStart = await listParked(env, WINDOW_ITEMS - later.parked.length, 'retries_exhausted');
  return { parked: [...later.parked, ...fromStart.parked.filter(({ id }) => id <= cursor)], cursor: fromStart.cursor };
}

class ReplayRun {
  replayed = 0;
  readonly #env: Env;
  readonly #settings: Settings;
  readonly #deadline: number;
  #sink?: Sink;
  #calls = 0;
  /** This counts the consecutive trial writes of parked items that found the whole cluster down or overloaded. */
  #outages = 0;
  #isClusterBusy = false;

  constructor(env: Env, settings: Settings, deadline: number) {
    this.#env = env;
    this.#settings = settings;
    this.#deadline = deadline;
  }

  get #isOver(): boolean {
    return this.#outages >= MAX_OUTAGES_IN_A_ROW || this.#calls >= MAX_CALLS_PER_RUN || Date.now() >= this.#deadline;
  }

  async replay(untried: Group[]): Promise<void> {
    let passed: Group[] = [];
    let size = 0;
    while (!this.#isOver) {
      const startedAt = Date.now();
      this.#isClusterBusy = false;
      // One group of parked items that passed its trial write is tried again, to see how the cluster coped with the
      // items that were just replayed.
      const due = [takeAtRandom(passed), ...Array.from({ length: NEW_GROUPS_PER_WAVE }, () => takeAtRandom(untried))];
      for (const group of due) if (group && (await this.#passesTrial(group))) passed.push(group);
      if (this.#isOver) return;

      const mayGrow = size > 0 && !this.#outages && !this.#isClusterBusy && !(await this.#isBacklogLong());
      size = mayGrow ? Math.min(size * 2, MAX_REPLAYED_AT_ONCE) : FIRST_WAVE_ITEMS;
      const wave = takeInTurns(
        passed.map(({ items }) => items),
        size,
      );
      this.#calls += wave.reduce((sum, item) => sum + callsFor(item), 0);
      this.replayed += (await replayItems(this.#env, wave, this.#deadline)).items;

      passed = passed.filter(({ items }) => items.length);
      if (!passed.length && !untried.length) return;
      if (wave.length) await scheduler.wait(Math.max(0, startedAt + SHORTEST_WAVE_MS - Date.now()));
    }
  }

  async #isBacklogLong(): Promise<boolean> {
    const metrics = await inTime(this.#env.QUEUE.metrics(), 'the queue').catch(() => undefined);
    if (!metrics || metrics.backlogCount <= LONG_BACKLOG_MESSAGES) return false;
    // Tail sampling keeps many messages in the queue on purpose, so only a late one shows that the consumer is behind.
    const ttlMs = samplingOf(this.#env, this.#settings)?.ttlMs;
    return !ttlMs || Date.now() - (metrics.oldestMessageTimestamp?.getTime() ?? Date.now()) > ttlMs + LAG_MS;
  }

  async #passesTrial(group: Group): Promise<boolean> {
    if (group.skipsTrial) return true;
    for (let trials = 0; trials < TRIALS_PER_GROUP && !this.#isOver; trials++) {
      const item = takeAtRandom(group.items);
      try {
        if (item && (await this.#tryWriting(item))) return true;
      } catch (error) {
        if (!(error instanceof UnreadableEnvelope)) throw error;
      }
    }
    return false;
  }

  /**
   * Writes one item parked in R2 straight to the cluster, as a trial. Returns true if items like it are worth
   * replaying, and then queues whichever of its documents were not stored.
   */
  async #tryWriting({ id, failing_streams: failingStreams }: ParkedItem): Promise<boolean> {
    this.#calls += CALLS_PER_TRIAL;
    const parked = await readParked(this.#env, id);
    if (!parked) return false;
    const envelope = asReplayed(parked);
    this.#sink ??= await openSink(this.#env, this.#settings);
    const [result] = (await this.#sink.write([envelope])) as [WriteResult];
    this.#isClusterBusy ||= Boolean(result.isBusy);

    const { unsettled, refused, indexed, repaired } = result;
    if (unsettled === 'all' && (!result.failingStreams || result.isBusy)) {
      // A cluster client makes no more calls after an outage, so the next parked item is written with a new client.
      this.#sink = undefined;
      this.#outages++;
      return false;
    }
    this.#outages = 0;
    // Items parked in R2 during a cluster outage are all queued again, and what a data stream still refuses is parked
    // under that stream's name. Such an item stays in R2 while its trial write fails.
    if (unsettled === 'all' && failingStreams) return false;
    const rest =
      unsettled === 'all' ? envelope : withItems(envelope, [...unsettled, ...refused.map(({ item }) => item)]);
    const settled = { indexed, 'repaired:fields_unmapped': repaired };
    await replayOne(this.#env, parked, { ...rest, header: { ...rest.header, settled } });
    this.replayed++;
    return true;
  }
}

export async function replayWhenHealthy(env: Env, settings: Settings): Promise<void> {
  const run = new ReplayRun(env, settings, Date.now() + RUN_MS);
  const lease = (await isAnythingParked(env)) && (await takeReplayLease(env.DB));
  if (!lease) return;
  const memory = new Reservation(MEMORY_BYTES);
  let { cursor } = lease;
  try {
    const exhausted = await windowAfter(env, cursor);
    const dead = await listParked(env, MAX_DEAD_LETTERS_PER_RUN, 'dead_letter');
    const unqueued = await listParked(env, WINDOW_ITEMS, 'queue_unavailable');
    cursor = exhausted.cursor;
    await run.replay([
      ...groupsOf(exhausted.parked),
      ...[dead, unqueued].map(({ parked }): Group => ({ items: parked, skipsTrial: true })),
    ]);
  } finally {
    memory.release();
    if (run.replayed) log.info('replayed', { items: run.replayed });
    await lease.release(cursor);
  }
}
