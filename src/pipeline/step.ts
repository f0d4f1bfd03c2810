import type { Reason } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import type { PartialSums } from '../rollups/partial-sums.ts';
import type { Settings } from '../settings/settings.ts';
import type { Caller } from './caller.ts';

/** These facts are the same for all drafts of one request. */
export interface Source {
  settings: Settings;
  caller: Caller;
  /** If true, the events came from a web page, with or without credentials, so their frames are mapped. */
  isBrowser: boolean;
  /** This is the request's `User-Agent`, for a protocol whose documents do not hold it. */
  userAgent?: string;
  /** If given, this function puts the request's envelopes on disk, in place of a plain send to the queue. */
  send?: (envelope: Uint8Array) => Promise<void>;
}

export type Filtered = `filtered:${Reason<'filtered'>}`;

/**
 * A step changes the draft in place. Returning an outcome keeps the event out of the later steps and out of the queue.
 * `sums` are the roll-up sums of the event's envelope. Only the steps after source mapping get them.
 */
export type Step = (draft: Draft, source: Source, sums?: PartialSums) => Filtered | undefined;
