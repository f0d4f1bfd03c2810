import { DurableObject } from 'cloudflare:workers';
import { crc32 } from 'node:zlib';
import { OBJECT_CALL_DEADLINE_MS, withDeadline } from '../deadline.ts';
import type { Env } from '../env.ts';
import { log, messageOf } from '../log.ts';
import { sendOwnDocuments } from '../queue/producer.ts';
import { settingsOf } from '../settings.ts';
import { type EnvelopeSums, RollupStore } from './rollup-store.ts';
import { dueTime } from './window.ts';
import { documentsOf } from './window-documents.ts';

/** A shard remembers the envelopes that it has merged, so a change here could count one in flight twice. */
const ROLLUP_SHARDS = 8;

/** Merges the roll-ups of some of the services, and queues their documents as each interval closes. */
export class RollupShard extends DurableObject<Env> {
  readonly #store = new RollupStore(this.ctx.storage);

  async add(envelopes: EnvelopeSums[]): Promise<void> {
    const now = Date.now();
    this.#store.add(envelopes, now);
    const next = dueTime(0, '1m', now);
    if (next < ((await this.ctx.storage.getAlarm()) ?? Number.POSITIVE_INFINITY)) await this.ctx.storage.setAlarm(next);
  }

  /** Emits what is due by the given time. `isBehind` says that there was more to merge than one call may do. */
  async emit(dueBy: number): Promise<{ documents: number; isBehind: boolean }> {
    const result = { documents: 0, isBehind: this.#store.close(dueBy) };
    await this.#store.drain(async (id, window) => {
      const documents = documentsOf(window, settingsOf(this.env).namespace);
      await sendOwnDocuments(this.env, id, documents);
      result.documents += documents.length;
    });
    return result;
  }

  /** Never throws, because the platform gives up on an alarm that keeps failing. */
  override async alarm(): Promise<void> {
    const result = await this.emit(Date.now()).catch((error: unknown) =>
      log.error('rollups_not_emitted', { error: messageOf(error) }),
    );
    const next = result?.isBehind ? Date.now() : this.#store.nextDue(Date.now());
    if (next !== undefined) await this.ctx.storage.setAlarm(next);
  }
}

const shardAt = (env: Env, position: number): DurableObjectStub<RollupShard> =>
  (env.ROLLUP_SHARDS as DurableObjectNamespace<RollupShard>).getByName(`shard-${position}`);

/** Returns the ids of the envelopes whose sums could not be handed over. */
export async function mergeRollups(env: Env, envelopes: EnvelopeSums[]): Promise<Set<string>> {
  const failed = new Set<string>();
  const byShard = Map.groupBy(envelopes, ({ service }) => crc32(service) % ROLLUP_SHARDS);
  await Promise.all(
    Array.from(byShard, async ([position, own]) => {
      try {
        await withDeadline(shardAt(env, position).add(own), OBJECT_CALL_DEADLINE_MS, 'the roll-up shard');
      } catch (error) {
        log.warn('rollups_not_merged', { error: messageOf(error) });
        for (const { id } of own) failed.add(id);
      }
    }),
  );
  return failed;
}

async function flushShard(env: Env, position: number): Promise<number> {
  const { documents, isBehind } = await shardAt(env, position).emit(Number.POSITIVE_INFINITY);
  return isBehind ? documents + (await flushShard(env, position)) : documents;
}

export async function flushRollups(env: Env): Promise<number> {
  const flushes = Array.from({ length: ROLLUP_SHARDS }, (_, position) => flushShard(env, position));
  return (await Promise.all(flushes)).reduce((sum, documents) => sum + documents, 0);
}
