// This file holds one Durable Object's tail sampling verdicts in memory. A verdict to keep a trace is final, and
// overrides one to drop it.
//
// The statistics count each trace once that has no root transaction, or is over the per-minute limit on kept traces.
// That means remembering traces that have no verdict: all of them while they are few, and otherwise one in 2^level,
// which then counts as that many.
import { KEEP_REASONS, type KeepReason } from '../api/sampling.ts';
import { MINUTE } from '../platform/units.ts';
import * as question from './questions.ts';
import { TraceTable } from './trace-table.ts';

/** A trace's hash modulo this number chooses the Durable Object with its sampling verdict, so it must never change. */
export const VERDICT_SHARDS = 8;
/** With this many traces, a Durable Object's hash table of sampling verdicts has 2^21 slots and takes 19 MB. */
export const MAX_SHARD_TRACES = 1_400_000;
/** A Durable Object remembers about this many traces a minute only for tail sampling's statistics. */
const TRACKED_PER_MINUTE = 1000;
const MAX_LEVEL = 12;

// These flags record what tail sampling knows of a trace. They are stored, so their values must not change.
const KEPT = 1;
const ROOT_DROPPED = 2;
const ROOT_ACCOUNTED_FOR = 4;
const OVER_LIMIT = { trusted: 8, anonymous: 16 };

export type ShardCounts = Record<KeepReason | 'rootless' | 'over_limit', number>;
type Allowance = 'trusted' | 'anonymous' | 'anonymousPolicies' | 'tracked';

/** This is all of a tail sampling Durable Object's state except its table of traces. */
export interface Summary {
  counts: ShardCounts;
  forgottenThrough: number;
  minute: number;
  /** This says how much of each of tail sampling's per-minute limits on traces has been used in `minute`. */
  used: Partial<Record<Allowance, number>>;
  level: number;
}

export const emptySummary = (): Summary => ({
  counts: { rate: 0, failure: 0, slow: 0, rule: 0, rootless: 0, over_limit: 0 },
  forgottenThrough: 0,
  minute: 0,
  used: {},
  level: 0,
});

export type Change = [key: number, flags: number];

export const isKeep = ([, flags]: Change): boolean => (flags & KEPT) !== 0;

const isTracked = (key: number, level: number): boolean => Math.floor(key / VERDICT_SHARDS) % 2 ** level === 0;

export class Verdicts {
  readonly table = new TraceTable();
  readonly summary: Summary;
  /**
   * Under load, tail sampling's statistics remember only a sample of root transactions. That sample was at least one in
   * 2^highestLevel for as far back as the table of sampling verdicts goes.
   */
  highestLevel = 0;
  #changes: Change[] = [];

  constructor(summary: Summary) {
    this.summary = summary;
  }

  /**
   * Records what the queue consumer reports about each trace, and returns each one's sampling verdict. `isSettling` is
   * true after a possible outage, and a trace that has waited its full time is then left undecided once more. The
   * caller must store `changes` and `summary`.
   */
  answer(asked: question.Questions, now: number, isSettling: boolean): { verdicts: Uint8Array; changes: Change[] } {
    this.#changes = [];
    this.#startMinute(Math.floor(now / MINUTE));
    const { keys, flags } = asked;
    for (let at = 0; at < keys.length; at++) this.#note(keys[at] as number, flags[at] as number, asked);
    const verdicts = new Uint8Array(keys.length);
    for (let at = 0; at < keys.length; at++)
      verdicts[at] = this.#decide(keys[at] as number, flags[at] as number, isSettling);
    return { verdicts, changes: this.#changes };
  }

  #startMinute(minute: number): void {
    const { summary } = this;
    if (minute <= summary.minute) return;
    if ((summary.used.tracked ?? 0) < TRACKED_PER_MINUTE / 4)
      summary.level = Math.max(0, summary.level - (minute - summary.minute));
    Object.assign(summary, { minute, used: {} });
  }

  #note(key: number, flags: number, terms: question.Terms): void {
    if (flags & question.ANY_KEEP && !(this.table.get(key) & KEPT)) this.#keepIfAllowed(key, flags, terms);
    if (flags & question.ROOT_DROPS && !(this.table.get(key) & ROOT_DROPPED) && this.#mayApplyPolicy(flags, terms))
      this.#remember(key, ROOT_DROPPED | ROOT_ACCOUNTED_FOR);
    if (flags & question.HAS_ROOT) this.#track(key, ROOT_ACCOUNTED_FOR);
  }

  #keepIfAllowed(key: number, flags: number, terms: question.Terms): void {
    const reason = KEEP_REASONS.find((name) => flags & question.KEEP_FOR[name]) as KeepReason;
    const caller = flags & question.FROM_ANONYMOUS ? 'anonymous' : 'trusted';
    // A trace refused by the per-minute limit on kept traces stays refused, so that a redelivery gets the same verdict.
    const wasRefused = reason !== 'rate' && this.table.get(key) & OVER_LIMIT[caller];
    if (wasRefused) return;
    const isAllowed =
      reason === 'rate'
        ? this.#mayApplyPolicy(flags, terms)
        : this.#use(caller, terms.maxKeepPerMinute / VERDICT_SHARDS);
    if (isAllowed) this.#keep(key, reason);
    else this.summary.counts.over_limit += this.#track(key, OVER_LIMIT[caller]);
  }

  /**
   * Anyone can send root transactions, so anonymous callers' traces may fill only part of the table of sampling
   * verdicts. Past that quota, their traces get the sample rate of the last sampling policy.
   */
  #mayApplyPolicy(flags: number, terms: question.Terms): boolean {
    const perMinute = MAX_SHARD_TRACES / 4 / (question.retentionOf(terms) / MINUTE);
    return !(flags & question.FROM_ANONYMOUS) || this.#use('anonymousPolicies', perMinute);
  }

  #decide(key: number, flags: number, isSettling: boolean): number {
    const known = this.table.get(key);
    if (known & KEPT) return question.KEEP;
    if (!(flags & question.IS_DUE) || (isSettling && !(flags & question.WAS_PUT_OFF))) return question.UNDECIDED;
    if (!(known & ROOT_ACCOUNTED_FOR) && isTracked(key, this.highestLevel)) {
      this.summary.counts.rootless += 2 ** this.highestLevel;
      this.#remember(key, ROOT_ACCOUNTED_FOR);
    }
    if (known & ROOT_DROPPED || !(flags & question.WITHIN_LAST_RATE)) return question.DROP;
    // The verdict to keep the trace is remembered, so that a root transaction that comes later cannot drop the rest.
    this.#keep(key, 'rate');
    return question.KEEP;
  }

  #keep(key: number, reason: KeepReason): void {
    this.summary.counts[reason]++;
    this.#remember(key, KEPT);
  }

  /**
   * Remembers a trace only for tail sampling's statistics, which under load count a sample of traces. Returns how many
   * traces this one stands for, or 0 if it is outside the sample or was already counted.
   */
  #track(key: number, flag: number): number {
    const { summary } = this;
    if (!isTracked(key, summary.level) || this.table.get(key) & (flag | KEPT)) return 0;
    const weight = 2 ** summary.level;
    this.#remember(key, flag);
    if (!this.#use('tracked', TRACKED_PER_MINUTE) && summary.level < MAX_LEVEL) {
      this.highestLevel = Math.max(this.highestLevel, ++summary.level);
      summary.used.tracked = TRACKED_PER_MINUTE / 2;
    }
    return weight;
  }

  #use(allowance: Allowance, perMinute: number): boolean {
    const used = this.summary.used[allowance] ?? 0;
    if (used < perMinute) this.summary.used[allowance] = used + 1;
    return used < perMinute;
  }

  #remember(key: number, flags: number): void {
    this.table.add(key, flags);
    this.#changes.push([key, flags]);
  }
}
