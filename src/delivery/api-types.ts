// What the routes for parked items and the preview store answer. Times are ISO 8601.
import type { ApmDocument } from '../documents/types.ts';

/** The cron replays `retries_exhausted` and `dead_letter`. The other two wait for a person. */
export const PARKED_KINDS = ['dead_letter', 'refused_by_cluster', 'retries_exhausted', 'unreadable'] as const;
export type ParkedKind = (typeof PARKED_KINDS)[number];

export interface ParkedItem {
  id: string;
  kind: ParkedKind;
  service: string;
  documents: number;
  bytes: number;
  reason: string;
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
  /** Newest first. */
  events: (StoredEvent & { kind: EventKind })[];
  cursor?: string;
}
