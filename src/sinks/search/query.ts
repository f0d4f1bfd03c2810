// The cluster and the preview store in D1 are both searched through this interface, and a query means the same in each.
import type { EventKind, EventsReply } from '../../api/delivery.ts';
import type { EventOutcome } from '../../api/document.ts';
import type { LogLevel } from '../../api/events.ts';
import { MIB } from '../../platform/units.ts';

/** A page of events ends once its documents have this many bytes, even if it is shorter than its `limit`. */
export const MAX_PAGE_BYTES = 8 * MIB;

/** The words of a search are looked for in these name fields, and in `MESSAGE_FIELDS`. */
export const NAME_FIELDS = ['transaction.name', 'span.name', 'error.culprit', 'error.type', 'error.exception.type'];
export const MESSAGE_FIELDS = ['message', 'error.message', 'error.log.message', 'error.exception.message'];

export interface EventQuery {
  kinds: readonly EventKind[];
  service?: string;
  traceIds?: string[];
  /** Each of these lower-case words must occur in one of the event's names or messages, if only as part of a word. */
  words?: string[];
  outcome?: EventOutcome;
  minDurationMs?: number;
  /** A log must have this level or a more severe one. */
  level?: LogLevel;
  /** An event's time must be this or later, in milliseconds since the epoch. */
  since?: number;
  /** If this is set, only the newest matching event of each trace is returned. */
  onePerTrace?: boolean;
  /** If this is set, an event must have no parent. */
  onlyRoots?: boolean;
  cursor?: string;
  /** If this is set, the preview store returns what it stored after this cursor, oldest first. */
  after?: number;
  limit: number;
}

/** Returns the events that match a query, newest first. */
export type EventSearch = (query: EventQuery) => Promise<EventsReply>;

/**
 * A search error's message may be shown to the caller. `fault` says whether the query or the data store is to blame.
 */
export class SearchError extends Error {
  readonly fault: 'query' | 'sink';

  constructor(fault: 'query' | 'sink', message: string) {
    super(message);
    this.fault = fault;
  }
}

export const wrongCursor = (): SearchError =>
  new SearchError('query', 'the query parameter cursor must be the cursor of an earlier reply');

/** Converts to lower case letter by letter, so that a Greek sigma has one form wherever it stands in a word. */
export const foldCase = (text: string): string => text.replaceAll('İ', 'i').toLowerCase().replaceAll('ς', 'σ');

/** Returns every letter that `foldCase` turns into this one, including the letter itself. */
export const casesOf = (letter: string): string[] =>
  [...new Set([letter, letter.toUpperCase(), 'İ', 'ς'])].filter((other) => foldCase(other) === letter);
