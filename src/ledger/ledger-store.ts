// The ledger's Durable Object keeps its event counts in memory, and on disk as a snapshot and a journal of the batches
// since then. Each batch writes one row, and the snapshot is rewritten every minute.

import type { HistoryReply, LedgerStatus, MissesReply } from '../api/ledger.ts';
import { MIB } from '../platform/units.ts';
import { Journal } from '../storage/journal.ts';
import { SeenIds } from '../storage/seen-ids.ts';
import { hasTable, refuseNewerFormat } from '../storage/storage-format.ts';
import { TextTable } from '../storage/text-table.ts';
import { Accounts, iso, type StoredAccounts } from './accounts.ts';
import { type Counts, combined, type LedgerEntry } from './entries.ts';
import { formatOneHistory, sweepFormatOneHistory, takeFormatOne } from './format-1.ts';
import { HISTORY_MS, History, historyReply } from './history.ts';
import { Misses, type StoredMisses } from './misses.ts';
import { withReplayMarks } from './replay-marks.ts';
import { addSenders, recentSenders } from './senders.ts';

/** A journal longer than this is merged into the snapshot at once, so that a restart stays quick. */
const MAX_JOURNAL_CHARACTERS = 2 * MIB;

const SNAPSHOT = 'snapshot';

interface Batch {
  at: number;
  /** This string joins the hashed ids of the event counts that were recorded together, so that a repeat is detected. */
  keys: string;
  counts: Counts[];
  clusterError?: string;
}

type Latest = Pick<LedgerStatus, 'last_indexed_at' | 'last_cluster_error' | 'rejected_senders'>;

interface Snapshot {
  accounts: StoredAccounts;
  misses: StoredMisses;
  latest: Latest;
}

interface State {
  accounts: Accounts;
  misses: Misses;
  history: History;
  latest: Latest;
}

function applyBatch({ accounts, misses, history, latest }: State, { at, counts, clusterError }: Batch): void {
  for (const own of counts) {
    history.add(at, accounts.add(own, at), own.tally, !own.anonymous);
    if (own.misses) misses.add(own.misses, own.anonymous === true, at);
    if (own.senders) latest.rejected_senders = addSenders(latest.rejected_senders, own.senders);
    if (own.tally.indexed) latest.last_indexed_at = iso(at);
  }
  if (clusterError) latest.last_cluster_error = { message: clusterError, at: iso(at) };
}

export class LedgerStore {
  readonly #storage: DurableObjectStorage;
  readonly #seen: SeenIds;
  readonly #texts: TextTable;
  readonly #journal: Journal<Batch>;
  #loaded?: State;

  constructor(storage: DurableObjectStorage) {
    refuseNewerFormat(storage);
    this.#storage = storage;
    this.#seen = new SeenIds(storage);
    this.#texts = new TextTable(storage.sql);
    this.#journal = new Journal(this.#texts, 'journal/');
    this.#seen.restore(this.#journal.newestFirst());
    if (hasTable(storage.sql, 'services')) this.#takeFormatOne();
  }

  async record(reported: LedgerEntry[], clusterError: string | undefined, now: number): Promise<void> {
    await this.#seen.sweep(now);
    if (this.#seen.hasManyUnsaved) this.#seen.save(now);
    if (this.#journal.characters > MAX_JOURNAL_CHARACTERS) this.#saveSnapshot(now);
    const entries = withReplayMarks(reported, (id) => this.#seen.unseen([id]).size > 0);
    const unseen = this.#seen.unseen(entries.map(({ id }) => id));
    const keys = [...unseen.values()].join('');
    if (!keys && !clusterError) return;
    const batch = { at: now, keys, counts: combined(entries.filter(({ id }) => unseen.delete(id))), clusterError };
    const state = this.#state;
    this.#storage.transactionSync(() => this.#journal.append(batch));
    this.#seen.remember(keys);
    applyBatch(state, batch);
  }

  status(): LedgerStatus {
    const { accounts, latest } = this.#state;
    return {
      ...accounts.status(),
      ...latest,
      rejected_senders: recentSenders(latest.rejected_senders ?? [], Date.now()),
    };
  }

  history(steps: number, stepMinutes: number, now: number): HistoryReply {
    const [{ sql }, { history }] = [this.#storage, this.#state];
    return historyReply({ steps, stepMinutes, now, pendingNow: this.status().totals.pending }, function* (from) {
      yield* formatOneHistory(sql, from);
      yield* history.rowsFrom(from);
    });
  }

  misses(limit: number): MissesReply {
    return this.#state.misses.reply(limit);
  }

  /**
   * Deletes expired ids, history, idle services and records of missing source maps. The snapshot is rewritten last,
   * since a Durable Object whose storage is full can only delete.
   */
  async tidy(now: number): Promise<void> {
    this.#state.history.sweep(now);
    sweepFormatOneHistory(this.#storage.sql, now - HISTORY_MS);
    await this.#seen.sweep(now);
    const expired = [this.#state.accounts.expire(now), this.#state.misses.expire(now - HISTORY_MS)];
    if (expired.includes(true) || this.#journal.characters) this.#saveSnapshot(now);
  }

  get #state(): State {
    if (this.#loaded) return this.#loaded;
    const snapshot = this.#texts.getJson<Snapshot>(SNAPSHOT);
    const state = {
      accounts: new Accounts(snapshot?.accounts),
      misses: new Misses(snapshot?.misses),
      history: new History(this.#texts),
      latest: snapshot?.latest ?? { last_indexed_at: null, last_cluster_error: null },
    };
    for (const batch of [...this.#journal.newestFirst()].reverse()) applyBatch(state, batch);
    this.#loaded = state;
    return state;
  }

  /**
   * Writes a snapshot of the event counts, and runs `change` in the same transaction. If the transaction fails, the
   * counts are loaded from disk again.
   */
  #saveSnapshot(now: number, change?: (state: State) => void): void {
    const state = this.#state;
    this.#loaded = undefined;
    this.#seen.save(now);
    this.#storage.transactionSync(() => {
      change?.(state);
      this.#journal.remove(this.#journal.oldestPages());
      state.history.save();
      const snapshot: Snapshot = { accounts: state.accounts.stored, misses: state.misses.stored, latest: state.latest };
      this.#texts.set(SNAPSHOT, JSON.stringify(snapshot));
    });
    this.#loaded = state;
  }

  #takeFormatOne(): void {
    const { sql, kv } = this.#storage;
    this.#saveSnapshot(Date.now(), ({ accounts, misses, latest }) => {
      takeFormatOne(sql, accounts, misses);
      for (const key of ['last_indexed_at', 'last_cluster_error'] as const) {
        Object.assign(latest, { [key]: kv.get(key) ?? latest[key] });
        kv.delete(key);
      }
    });
  }
}
