import type { Reason } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import type { PartialSums } from '../rollups/partial-sums.ts';
import type { Settings } from '../settings/settings.ts';
import type { Caller } from './caller.ts';

/** What is the same for all drafts of one request. */
export interface Source {
  settings: Settings;
  caller: Caller;
  /** The events came from a web page, with or without credentials, so their frames are mapped. */
  isBrowser: boolean;
  /** The request's, for a protocol whose documents do not hold it. */
  userAgent?: string;
}

export type Filtered = `filtered:${Reason<'filtered'>}`;

/**
 * Changes the draft in place. Returning an outcome keeps the event out of the later steps and out of the queue.
 * `sums` are those of the event's envelope, which it has only after mapping.
 */
export type Step = (draft: Draft, source: Source, sums?: PartialSums) => Filtered | undefined;
