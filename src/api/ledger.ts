// What the ledger's routes answer. Times are ISO 8601.
import type { Outcome, OutcomeName, Tally } from './outcomes.ts';
import type { SourceMapMiss } from './sourcemaps.ts';

export interface MissesReply {
  misses: (SourceMapMiss & { last_seen: string })[];
}

/** Each outcome's count over all its reasons, and the documents that are queued and neither indexed nor parked yet. */
export type Totals = Record<OutcomeName | 'pending', number>;

export interface ServiceStatus {
  service: string;
  totals: Totals;
  outcomes: Tally;
  /** The latest message for each kind of refusal. */
  notes: Partial<Record<Outcome, { message: string; at: string }>>;
  last_seen: string;
}

export interface LedgerStatus {
  totals: Totals;
  services: ServiceStatus[];
  /** The part of `totals` from services that went quiet and are no longer listed. Absent until there is one. */
  expired?: Totals;
  last_indexed_at: string | null;
  last_cluster_error: { message: string; at: string } | null;
}

export interface Backlog {
  messages: number;
  bytes: number;
  oldest_at: string | null;
}

/** A part that could not be read is null, and `problems` says why. */
export interface StatusReply extends LedgerStatus {
  sink: 'cluster' | 'preview';
  queue: Backlog | null;
  dead_letters: Backlog | null;
  oldest_parked: { id: string; parked_at: string; reason: string } | null;
  problems: string[];
}

export interface HistoryReply {
  step_minutes: number;
  from: string;
  to: string;
  /** What happened in each step, where anything did. `pending` here is the change within the step. */
  points: { at: string; service: string; totals: Totals }[];
  /** For every step from `from` to `to`: the documents of all services that were pending at its end. */
  pending: number[];
}
