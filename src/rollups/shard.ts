// This file has the roll-ups' Durable Object class and the functions that call it. Eight instances ("shards") divide
// the services between them, and a ninth (the "relay") gathers small batches and forwards them to those eight.
import { DurableObject } from 'cloudflare:workers';
import { crc32 } from 'node:zlib';
import { OBJECT_CALL_DEADLINE_MS, withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { log, messageOf } from '../platform/log.ts';
import { KIB, MIB, SECOND } from '../platform/units.ts';
import { sendOwnDocuments } from '../queue/producer.ts';
import { settingsOf } from '../settings/settings.ts';
import { unlessDamaged } from '../storage/text-table.ts';
import {
  batchesOfSums,
  type CombinedSums,
  combineBySender,
  type EnvelopeSums,
  mergeable,
  uncombined,
} from './envelope-sums.ts';
import { RollupStore } from './rollup-store.ts';
import { nextMinuteClose } from './window.ts';
import { documentsOf } from './window-documents.ts';

export type { EnvelopeSums } from './envelope-sums.ts';

/**
 * Services are divided among this many Durable Objects. Each remembers the queue messages that it has merged, so
 * changing the number could count a message twice.
 */
const ROLLUP_SHARDS = 8;
/**
 * A batch with more messages comes from a busy queue, and would overload the one Durable Object that gathers small
 * batches of roll-up sums.
 */
const MAX_RELAYED_ENVELOPES = 64;
const MAX_RELAYED_CHARACTERS = 256 * KIB;
/**
 * Small batches of roll-up sums are gathered in one Durable Object and forwarded just as an interval is to close, so
 * the receiving Durable Objects wait this much longer before they close it.
 */
const RELAY_WAIT_MS = 3 * SECOND;
/** A call to a Durable Object may carry 32 MiB, and one character may take several bytes. */
const MAX_CALL_CHARACTERS = 4 * MIB;
/**
 * A flush of the roll-ups gives up after this many calls to one Durable Object, which may be receiving metrics as fast
 * as it merges them.
 */
const MAX_FLUSH_CALLS = 50;

/** This Durable Object merges the roll-ups of its share of the services, and queues them as each interval closes. */
export class RollupShard extends DurableObject<Env> {
  readonly #store = new RollupStore(this.ctx.storage);

  /** Stores roll-up sums. Returns the ids of the queue messages whose metrics must be sent again, one by one. */
  async add(combined: CombinedSums[], arrival: number = Date.now()): Promise<string[]> {
    await this.#store.sweep(Date.now());
    // The alarm is set first, so that this Durable Object wakes to merge its backlog even if it refuses the new
    // metrics.
    await this.#wakeBy(this.#store.hasFullRound ? Date.now() : nextMinuteClose(arrival) + RELAY_WAIT_MS);
    return this.#store.add(combined, arrival);
  }

  /**
   * Stores a small batch's roll-up sums, to be forwarded to their services' Durable Objects when the minute closes.
   * Returns false if there is no room for them.
   */
  async hold(envelopes: EnvelopeSums[]): Promise<boolean> {
    const now = Date.now();
    await this.#wakeBy(nextMinuteClose(now));
    return this.#store.relay.hold(envelopes, now);
  }

  /**
   * Forwards the roll-up sums that `hold` stored to their services' Durable Objects. Returns the number of queue
   * messages whose sums could not be forwarded and are still stored here.
   */
  passOn(): Promise<number> {
    return this.#store.relay.passOn((envelopes, at) => sendToShards(this.env, mergeable(envelopes), at));
  }

  /**
   * Queues the documents of the roll-up intervals that close by `dueBy`. `isBehind` is true if there was more to merge
   * than one call may do.
   */
  async emit(dueBy: number): Promise<{ documents: number; isBehind: boolean }> {
    await this.#store.sweep(Date.now());
    // Roll-ups that are already closed are queued first to free storage, because `close` fails in a full Durable
    // Object.
    const leftOver = await this.#sendOutbox().catch(() => 0);
    const isBehind = this.#store.close(dueBy);
    return { documents: leftOver + (await this.#sendOutbox()), isBehind };
  }

  /** The alarm handler catches every error, because Cloudflare stops retrying an alarm that keeps failing. */
  override async alarm(): Promise<void> {
    let next: number | undefined;
    try {
      if (!this.#store.relay.isEmpty) await this.passOn();
      const { isBehind } = await this.emit(Date.now() - RELAY_WAIT_MS);
      next = isBehind ? Date.now() : this.#nextAlarm();
    } catch (error) {
      log.error('rollups_not_emitted', { error: messageOf(error) });
      next = nextMinuteClose(Date.now()) + RELAY_WAIT_MS;
    }
    if (next !== undefined) await this.ctx.storage.setAlarm(next);
  }

  #nextAlarm(): number | undefined {
    if (!this.#store.relay.isEmpty) return nextMinuteClose(Date.now());
    const due = this.#store.nextDue(Date.now() - RELAY_WAIT_MS);
    return due && due + RELAY_WAIT_MS;
  }

  /** Setting an alarm is billed as a written row, so an existing alarm is kept if it is early enough. */
  async #wakeBy(time: number): Promise<void> {
    if (time < ((await this.ctx.storage.getAlarm()) ?? Number.POSITIVE_INFINITY)) await this.ctx.storage.setAlarm(time);
  }

  async #sendOutbox(): Promise<number> {
    let sent = 0;
    await this.#store.outbox.drain(async (id, windows) => {
      const { namespace } = settingsOf(this.env);
      const documents = windows.flatMap(
        (window) => unlessDamaged('a window', () => documentsOf(window, namespace)) ?? [],
      );
      await sendOwnDocuments(this.env, id, documents);
      sent += documents.length;
    });
    return sent;
  }
}

const objectNamed = (env: Env, name: string): DurableObjectStub<RollupShard> =>
  (env.ROLLUP_SHARDS as DurableObjectNamespace<RollupShard>).getByName(name);

const shardNameOf = ({ service }: EnvelopeSums): string => `shard-${crc32(service) % ROLLUP_SHARDS}`;

async function sendToShard(env: Env, name: string, envelopes: EnvelopeSums[], arrival?: number): Promise<void> {
  const send = async (combined: CombinedSums[]): Promise<Set<string>> => {
    const returned: string[][] = [];
    for (const batch of batchesOfSums(combined, MAX_CALL_CHARACTERS))
      returned.push(await objectNamed(env, name).add(batch, arrival));
    return new Set(returned.flat());
  };
  const again = await withDeadline(send(combineBySender(envelopes)), OBJECT_CALL_DEADLINE_MS, 'the roll-up shard');
  if (!again.size) return;
  const singly = envelopes.filter(({ id }) => again.has(id)).map(uncombined);
  await withDeadline(send(singly), OBJECT_CALL_DEADLINE_MS, 'the roll-up shard');
}

/** Sends roll-up sums to their services' Durable Objects. Returns the ids of the queue messages for which it failed. */
async function sendToShards(env: Env, envelopes: EnvelopeSums[], arrival?: number): Promise<Set<string>> {
  const failed = new Set<string>();
  await Promise.all(
    Array.from(Map.groupBy(envelopes, shardNameOf), ([name, own]) =>
      sendToShard(env, name, own, arrival).catch((error: unknown) => {
        log.warn('rollups_not_merged', { error: messageOf(error) });
        for (const { id } of own) failed.add(id);
      }),
    ),
  );
  return failed;
}

/**
 * Offers a small batch's roll-up sums to the Durable Object that gathers and forwards them, and returns true if it
 * stored them. If its reply is lost, the metrics are sent twice but counted once.
 */
async function offerToRelay(env: Env, envelopes: EnvelopeSums[]): Promise<boolean> {
  const characters = envelopes.reduce((sum, { sums }) => sum + sums.length, 0);
  const isSmall = envelopes.length <= MAX_RELAYED_ENVELOPES && characters <= MAX_RELAYED_CHARACTERS;
  if (!isSmall || new Set(envelopes.map(shardNameOf)).size < 2) return false;
  try {
    return await withDeadline(objectNamed(env, 'relay').hold(envelopes), OBJECT_CALL_DEADLINE_MS, 'the roll-up relay');
  } catch (error) {
    log.warn('rollups_not_relayed', { error: messageOf(error) });
    return false;
  }
}

/** Sends a queue batch's roll-up sums to the Durable Objects. Returns the ids of the messages that need a retry. */
export async function mergeRollups(env: Env, batch: EnvelopeSums[]): Promise<Set<string>> {
  const envelopes = mergeable(batch);
  return (await offerToRelay(env, envelopes)) ? new Set() : sendToShards(env, envelopes);
}

async function flushShard(env: Env, position: number): Promise<number> {
  let documents = 0;
  for (let call = 0; call < MAX_FLUSH_CALLS; call++) {
    const emitted = await objectNamed(env, `shard-${position}`).emit(Number.POSITIVE_INFINITY);
    documents += emitted.documents;
    if (!emitted.isBehind) return documents;
  }
  throw new Error('a roll-up shard is too far behind to be flushed: try again');
}

/** Queues the documents of every open roll-up interval without waiting for it to close, and returns their number. */
export async function flushRollups(env: Env): Promise<number> {
  if (await objectNamed(env, 'relay').passOn()) throw new Error('a roll-up shard is unavailable: try again');
  const flushes = Array.from({ length: ROLLUP_SHARDS }, (_, position) => flushShard(env, position));
  return (await Promise.all(flushes)).reduce((sum, documents) => sum + documents, 0);
}
