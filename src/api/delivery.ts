// What the routes for the status, parked items and the preview store answer. Times are ISO 8601.
import type { ApmDocument } from './document.ts';
import type { StatusReply } from './ledger.ts';

export interface Lag {
  cause: 'consumer' | 'cluster';
  /** The age of the oldest message. */
  seconds: number;
  /** Whole sentences, with what to do. */
  message: string;
}

export interface DeliveryStatusReply extends StatusReply {
  /** Why nothing is written, when the cluster's settings are wrong. */
  waiting: string | null;
  lag: Lag | null;
  last_cron_at: string | null;
  setting_faults: string[];
}

/** The cron replays `retries_exhausted` and `dead_letter`. The others wait for a person. */
export const PARKED_KINDS = [
  'dead_letter',
  'refused_by_cluster',
  'retries_exhausted',
  'undeliverable',
  'unreadable',
] as const;
export type ParkedKind = (typeof PARKED_KINDS)[number];

export interface ParkedItem {
  id: string;
  kind: ParkedKind;
  service: string;
  documents: number;
  bytes: number;
  reason: string;
  /** The same for items of one kind whose reasons differ only in values, ids and numbers. */
  cause: string;
  /** The streams that turned it away while the rest of the cluster answered, separated by commas. */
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
  /** The first documents. */
  events: StoredEvent[];
  /** The first bytes of an unreadable message. */
  base64?: string;
}

export interface ReplayReply {
  items: number;
  documents: number;
  /** More items are parked than one call handles. Call again with this. */
  cursor?: string;
}

export const EVENT_KINDS = ['transaction', 'span', 'error', 'metric', 'log', 'rollup'] as const;
export type EventKind = (typeof EVENT_KINDS)[number];

export interface EventsReply {
  /** Newest first, or oldest first when asked for with `after`. */
  events: (StoredEvent & { kind: EventKind })[];
  /** The next page's `cursor`. With `after` it is always there, as the next `after`. */
  cursor?: string;
  /** The `after` that gives only what is stored from now on. */
  latest: string;
}

export interface EmptiedReply {
  deleted: number;
}
