// A Durable Object stores its sampling verdicts as a journal with at most one record for each call, so a call writes
// one row however many traces it names. The table in memory is built from the journal after a restart, and again to
// forget old verdicts.
import { Journal } from '../storage/journal.ts';
import { refuseNewerFormat } from '../storage/storage-format.ts';
import { TextTable } from '../storage/text-table.ts';
import { type Answers, type Questions, retentionOf } from './questions.ts';
import {
  type Change,
  emptySummary,
  isKeep,
  MAX_SHARD_TRACES,
  type ShardCounts,
  type Summary,
  Verdicts,
} from './verdicts.ts';

/**
 * The table of sampling verdicts is rebuilt once its oldest verdict has reached this multiple of the retention time.
 */
const REBUILD_AT_AGE = 1.25;
/** When the table of sampling verdicts is full, it keeps this share of its traces, newest first. */
const SHARE_KEPT_WHEN_FULL = 0.75;
const CHANGE_BYTES = 9;

interface JournalRecord {
  at: number;
  /**
   * If this journal record keeps a trace, `madeAt` is the creation time of the newest queue message that the consumer
   * asked about.
   */
  madeAt?: number;
  /**
   * The changed tail sampling verdicts are stored as base64, with 9 bytes for each trace: its hash as a little-endian
   * float64, and a byte of flags.
   */
  changes: string;
  summary: Summary;
}

function encodeChanges(changes: Change[]): string {
  const bytes = Buffer.alloc(changes.length * CHANGE_BYTES);
  for (const [at, [key, flags]] of changes.entries()) bytes[bytes.writeDoubleLE(key, at * CHANGE_BYTES)] = flags;
  return bytes.toString('base64');
}

export class VerdictStore {
  readonly #storage: DurableObjectStorage;
  readonly #journal: Journal<JournalRecord>;
  readonly #maxTraces: number;
  #verdicts?: Verdicts;
  #oldestAt = 0;
  #lastCallAt: number;
  #settlesAt = 0;

  constructor(storage: DurableObjectStorage, maxTraces: number = MAX_SHARD_TRACES) {
    refuseNewerFormat(storage);
    this.#storage = storage;
    this.#maxTraces = maxTraces;
    this.#journal = new Journal(new TextTable(storage.sql), 'verdicts/');
    this.#lastCallAt = this.#newest?.at ?? 0;
  }

  get counts(): ShardCounts {
    return (this.#verdicts?.summary ?? this.#newest?.summary ?? emptySummary()).counts;
  }

  ask(questions: Questions, now: number): Answers {
    // A long gap between requests may have been an outage or a paused queue. The event that keeps a trace may then
    // arrive after its other events have finished waiting, so sampling verdicts are postponed for a while.
    if (now - this.#lastCallAt > questions.ttlMs / 2) this.#settlesAt = now + questions.waitMs;
    this.#lastCallAt = now;
    const retention = retentionOf(questions);
    const isOld = now - this.#oldestAt > retention * REBUILD_AT_AGE;
    if (isOld || (this.#verdicts?.table.size ?? 0) >= this.#maxTraces) this.#verdicts = undefined;
    const state = this.#verdicts ?? this.#load(now - retention, now);

    // If the write to storage fails, the next call reloads the stored sampling verdicts instead of trusting memory.
    this.#verdicts = undefined;
    const { verdicts, changes } = state.answer(questions, now, now < this.#settlesAt);
    if (changes.length) {
      const madeAt = changes.some(isKeep) ? questions.madeAt : undefined;
      const record = { at: now, madeAt, changes: encodeChanges(changes), summary: state.summary };
      this.#storage.transactionSync(() => this.#journal.append(record));
    }
    this.#verdicts = state;
    return { verdicts, forgottenThrough: state.summary.forgottenThrough };
  }

  get #newest(): JournalRecord | undefined {
    const [newest] = this.#journal.newestFirst();
    return newest;
  }

  /** Loads the sampling verdicts recorded since `horizon`, and deletes the journal pages that hold only older ones. */
  #load(horizon: number, now: number): Verdicts {
    const state = new Verdicts(this.#newest?.summary ?? emptySummary());
    const { summary, table } = state;
    let isForgetting = false;
    this.#oldestAt = now;
    for (const record of this.#journal.newestFirst()) {
      isForgetting ||= record.at < horizon || table.size >= this.#maxTraces * SHARE_KEPT_WHEN_FULL;
      if (isForgetting) {
        summary.forgottenThrough = Math.max(summary.forgottenThrough, record.madeAt ?? 0);
        continue;
      }
      const bytes = Buffer.from(record.changes, 'base64');
      for (let at = 0; at < bytes.length; at += CHANGE_BYTES)
        table.add(bytes.readDoubleLE(at), bytes.readUInt8(at + 8));
      state.highestLevel = Math.max(state.highestLevel, record.summary.level);
      this.#oldestAt = record.at;
    }
    // A stored page of sampling verdicts ends where the next begins, so it has expired if the next page begins before
    // the oldest record that is kept.
    const pages = isForgetting ? this.#journal.oldestPages() : [];
    const expired = pages.filter((_, at) => (pages[at + 1]?.time ?? Infinity) < this.#oldestAt);
    if (expired.length)
      this.#storage.transactionSync(() => {
        this.#journal.remove(expired);
        this.#journal.append({ at: now, changes: '', summary });
      });
    return state;
  }
}
