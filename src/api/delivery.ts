// These are the replies of the routes for the status, parked items and stored events. Times are ISO 8601.
import type { ApmDocument } from './document.ts';
import type { StatusReply } from './ledger.ts';
import type { Reason } from './outcomes.ts';
import type { SamplingStatus } from './sampling.ts';

export interface Lag {
  cause: 'consumer' | 'cluster';
  /** This is the age of the oldest message in the queue. */
  seconds: number;
  /** The message explains the lag and says what to do about it. */
  message: string;
}

export interface DeliveryStatusReply extends StatusReply {
  /** This is the version of apm-edge itself, and not the APM Server version that `GET /` reports to agents. */
  version?: string;
  /** These pending documents are in envelopes that wait in the queue on purpose. */
  held: Record<Reason<'held'>, number>;
  /** While documents are held, a message may be this old without being late. */
  hold_seconds: number;
  parked_now: ParkedNow | null;
  /** Backend agents' events are parked because the queue did not take them. The oldest of them gives these fields. */
  queue_outage: { since: string; reason: string } | null;
  /** This is null while tail sampling is off, or if its figures cannot be read. */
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
/** The other kinds of parked item wait for a person. */
export const REPLAYED_BY_CRON: ParkedKind[] = ['retries_exhausted', 'dead_letter', 'queue_unavailable'];

/** These counts are of what is parked at this moment, unlike the ledger's. */
export interface ParkedNow {
  items: number;
  documents: number;
  /** The cron does not replay this many of the items. */
  needing_a_person: number;
  /** If true, more items are parked than were counted. */
  has_more: boolean;
}

export interface ParkedItem {
  id: string;
  kind: ParkedKind;
  service: string;
  documents: number;
  bytes: number;
  reason: string;
  /** The cause is the same for items of one kind whose reasons differ only in values, ids and numbers. */
  cause: string;
  /** These streams, separated by commas, refused the item while the rest of the cluster answered. */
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
  /** These are the parked item's first documents. */
  events: StoredEvent[];
  /** If the message is unreadable, these are its first bytes. */
  base64?: string;
}

export interface ReplayReply {
  items: number;
  documents: number;
  /** If more items are parked than one call handles, call again with this cursor. */
  cursor?: string;
}

export const EVENT_KINDS = ['transaction', 'span', 'error', 'metric', 'log', 'rollup'] as const;
export type EventKind = (typeof EVENT_KINDS)[number];

export interface EventsReply {
  /** Events are listed newest first, or oldest first if the request has `after`. */
  events: (StoredEvent & { kind: EventKind })[];
  /** Pass this as `cursor` for the next page. If the request has `after`, pass it as the next `after`. */
  cursor?: string;
  /** Pass this as `after` to get only the events that are stored from now on. Only the preview store sends it. */
  latest?: string;
  /** If the cluster ran out of time or some of its shards failed, this says why events may be missing. */
  incomplete?: string;
}

export interface EmptiedReply {
  deleted: number;
}
