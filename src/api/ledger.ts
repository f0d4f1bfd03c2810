// These types describe the replies of the routes that report what became of events. All times are in ISO 8601.
import type { Outcome, OutcomeName, Reason, Tally } from './outcomes.ts';
import type { SourceMapMiss } from './sourcemaps.ts';

export interface MissesReply {
  misses: (SourceMapMiss & { last_seen: string })[];
}

/**
 * The totals count events by what became of them, whatever the reason. `pending` counts queued documents that are not
 * yet indexed or set aside in R2.
 */
export type Totals = Record<OutcomeName | 'pending', number>;

export interface ServiceStatus {
  service: string;
  totals: Totals;
  outcomes: Tally;
  /** This holds the latest error message for each reason why the service's events were refused. */
  notes: Partial<Record<Outcome, { message: string; at: string }>>;
  last_seen: string;
}

/** This sender's requests were rejected before they named a service. `user_agent` is untrusted text, and may be empty. */
export interface RejectedSender {
  reason: Reason<'rejected'>;
  user_agent: string;
  requests: number;
  last_seen: string;
}

export interface LedgerStatus {
  /** These senders had a request rejected in the last day. The busiest comes first. */
  rejected_senders?: RejectedSender[];
  totals: Totals;
  services: ServiceStatus[];
  /** `expired` is the part of `totals` from services that went quiet and are no longer listed, if there are any. */
  expired?: Totals;
  last_indexed_at: string | null;
  last_cluster_error: { message: string; at: string } | null;
}

export interface Backlog {
  messages: number;
  bytes: number;
  oldest_at: string | null;
}

/** A part of the status that could not be read is null, and `problems` says why. */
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
  /**
   * Each point counts one service's events in one interval, if it had any. Its `totals.pending` is the change in the
   * number of queued documents during that interval.
   */
  points: { at: string; service: string; totals: Totals }[];
  /** `pending` gives, for each interval, how many documents of all services were still queued at its end. */
  pending: number[];
}
