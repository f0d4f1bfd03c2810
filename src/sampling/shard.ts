// This file has the Durable Object class that holds tail sampling's verdicts (keep or drop), and the functions that
// call it. The hash of a trace's id chooses one of its eight instances, or "shards".
import { DurableObject } from 'cloudflare:workers';
import { VERDICTS_UNBOUND } from '../api/sampling.ts';
import { withDeadline } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import type { Settings } from '../settings/settings.ts';
import type { TailSampling } from '../settings/tail-sampling.ts';
import type { Answers, Questions, Terms } from './questions.ts';
import { VerdictStore } from './verdict-store.ts';
import { type ShardCounts, VERDICT_SHARDS } from './verdicts.ts';

/**
 * A queue batch's other documents wait while sampling verdicts are fetched, so this timeout is shorter than that of
 * other calls to Durable Objects.
 */
const ASK_DEADLINE_MS = 5 * SECOND;

export class VerdictShard extends DurableObject<Env> {
  readonly #store = new VerdictStore(this.ctx.storage);

  ask(questions: Questions): Answers {
    return this.#store.ask(questions, Date.now());
  }

  counts(): ShardCounts {
    return this.#store.counts;
  }
}

/** Returns the tail sampling setting, or `undefined` if it is off or its Durable Object binding is missing. */
export const samplingOf = (env: Env, settings: Settings): TailSampling | undefined =>
  env.VERDICT_SHARDS && settings.tailSampling;

/** Lists what is wrong with the settings, including tail sampling that is set without its Durable Object binding. */
export const settingFaultsOf = (env: Env, { faults, tailSampling }: Settings): string[] =>
  tailSampling && !env.VERDICT_SHARDS
    ? [...faults, `${VERDICTS_UNBOUND} \`apm-edge doctor\` prints the lines to add. Until then, every trace is stored.`]
    : faults;

const shardAt = (env: Env, position: number): DurableObjectStub<VerdictShard> =>
  (env.VERDICT_SHARDS as DurableObjectNamespace<VerdictShard>).getByName(`verdicts-${position}`);

export const countsOfShards = (env: Env): Promise<ShardCounts[]> =>
  Promise.all(Array.from({ length: VERDICT_SHARDS }, (_, position) => shardAt(env, position).counts()));

/** Gathers the traces of a queue batch that need a sampling verdict, and asks each Durable Object in one call. */
export class Inquiry {
  readonly #shards = Array.from({ length: VERDICT_SHARDS }, () => ({ keys: [] as number[], flags: [] as number[] }));
  readonly #terms: Terms = { waitMs: 0, ttlMs: 0, maxKeepPerMinute: 0, madeAt: 0 };
  #answers: (Answers | undefined)[] = [];

  addTerms(terms: Terms): void {
    for (const name of Object.keys(this.#terms) as (keyof Terms)[])
      this.#terms[name] = Math.max(this.#terms[name], terms[name]);
  }

  /** Adds a trace to the request for sampling verdicts, and returns the position to give to `answerTo`. */
  add(key: number, flags: number): number {
    const shard = this.#shards[key % VERDICT_SHARDS];
    shard?.flags.push(flags);
    return (shard?.keys.push(key) ?? 0) - 1;
  }

  /**
   * Asks every Durable Object for its sampling verdicts, and never throws. One that fails leaves its traces unanswered.
   */
  async send(env: Env): Promise<void> {
    const calls = this.#shards.map(async ({ keys, flags }, position) => {
      if (!keys.length || !env.VERDICT_SHARDS) return undefined;
      const questions = { ...this.#terms, keys: Float64Array.from(keys), flags: Uint16Array.from(flags) };
      try {
        return await withDeadline<Answers>(shardAt(env, position).ask(questions), ASK_DEADLINE_MS, 'the verdict shard');
      } catch (error) {
        log.warn('verdicts_unavailable', { error: messageOf(error) });
        return undefined;
      }
    });
    this.#answers = await Promise.all(calls);
  }

  answerTo(key: number, position: number): { verdict?: number; forgottenThrough: number } {
    const answers = this.#answers[key % VERDICT_SHARDS];
    return { verdict: answers?.verdicts[position], forgottenThrough: answers?.forgottenThrough ?? 0 };
  }
}
