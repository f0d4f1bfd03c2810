// These are the replies of the routes for the status, parked items and stored events. Times are ISO 8601.
import type { ApmDocument } from './document.ts';
import type { StatusReply } from './ledger.ts';
import type { Reason } from './outcomes.ts';
import type { SamplingStatus } from './sampling.ts';

export interface Lag {
  cause: 'consumer' | 'cluster';
  /** This is the age of the oldest message in the queue. */
  seconds: number;
  /** The message explains why delivery to the cluster is lagging, and says what to do about it. */
  message: string;
}

export interface DeliveryStatusReply extends StatusReply {
  /** This is the version of apm-edge itself, and not the APM Server version that `GET /` reports to agents. */
  version?: string;
  /** `held` counts the documents that wait in the queue on purpose, for a source map or a tail sampling decision. */
  held: Record<Reason<'held'>, number>;
  /** A queue message that is delayed on purpose may be this many seconds old without counting as late. */
  hold_seconds: number;
  parked_now: ParkedNow | null;
  /**
   * While the queue refuses messages, backend agents' events are kept in R2. `queue_outage` gives the time and the
   * reason of the oldest one kept there.
   */
  queue_outage: { since: string; reason: string } | null;
  /** `sampling` is null while tail sampling is off, or if its counts cannot be read. */
  sampling: SamplingStatus | null;
  /** If the cluster's settings are wrong, this says why nothing is written. */
  waiting: string | null;
  lag: Lag | null;
  last_cron_at: string | null;
  setting_faults: string[];
}

export const PARKED_KINDS = [
  'dead_letter',
  'queue_unavailable',
  'refused_by_cluster',
  'retries_exhausted',
  'undeliverable',
  'unreadable',
] as const;
export type ParkedKind = (typeof PARKED_KINDS)[number];
/** The cron queues these kinds of undelivered message again from R2. The other kinds wait for an operator. */
export const REPLAYED_BY_CRON: ParkedKind[] = ['retries_exhausted', 'dead_letter', 'queue_unavailable'];

/** These counts cover the undelivered messages that are in R2 now, and are not running totals. */
export interface ParkedNow {
  items: number;
  documents: number;
  /** This many undelivered messages in R2 wait for an operator, because the cron does not queue them again. */
  needing_a_person: number;
  /** `has_more` is true if R2 holds more undelivered messages than were counted. */
  has_more: boolean;
}

export interface ParkedItem {
  id: string;
  kind: ParkedKind;
  service: string;
  documents: number;
  bytes: number;
  reason: string;
  /** Undelivered messages of one kind share a `cause` if their reasons differ only in values, ids and numbers. */
  cause: string;
  /**
   * These data streams, separated by commas, refused the queue message's documents while the rest of the cluster
   * answered.
   */
  failing_streams?: string;
  parked_at: string;
}

export interface ParkedListReply {
  parked: ParkedItem[];
  cursor?: string;
}

export interface StoredEvent {
  id: string;
  index: string;
  document: ApmDocument;
}

export interface ParkedDetailReply extends ParkedItem {
  /** `events` holds the first documents of the undelivered message. */
  events: StoredEvent[];
  /** If the undelivered message cannot be decoded, `base64` holds its first bytes. */
  base64?: string;
}

export interface ReplayReply {
  items: number;
  documents: number;
  /** If R2 holds more undelivered messages than one call handles, call again with this cursor. */
  cursor?: string;
}

export const EVENT_KINDS = ['transaction', 'span', 'error', 'metric', 'log', 'rollup'] as const;
export type EventKind = (typeof EVENT_KINDS)[number];

export interface EventsReply {
  /** Events are listed newest first, or oldest first if the request has `after`. */
  events: (StoredEvent & { kind: EventKind })[];
  /** Pass this cursor as `cursor` to get the next page of events, or as `after` if the request used `after`. */
  cursor?: string;
  /** Pass `latest` as `after` to get only events that are stored from now on. Only the preview store in D1 sends it. */
  latest?: string;
  /** If the cluster ran out of time or some of its shards failed, this says why events may be missing. */
  incomplete?: string;
}

export interface EmptiedReply {
  deleted: number;
}
