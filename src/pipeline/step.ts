import type { Reason } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import type { PartialSums } from '../rollups/partial-sums.ts';
import type { Settings } from '../settings/settings.ts';
import type { Caller } from './caller.ts';

/** Describes the request that events came in, for the steps that process each event. */
export interface Source {
  settings: Settings;
  caller: Caller;
  /** If true, the events came from a web page, with or without credentials, so their stack frames are source-mapped. */
  isBrowser: boolean;
  /** This is the request's `User-Agent`, for a protocol whose documents do not hold it. */
  userAgent?: string;
  /** If given, this function stores the request's queue messages durably, in place of a plain send to the queue. */
  send?: (envelope: Uint8Array) => Promise<void>;
}

export type Filtered = `filtered:${Reason<'filtered'>}`;

/**
 * A step changes an event's document in place, or returns why the event is filtered out of the later steps and the
 * queue. `sums` are the roll-up sums of the event's queue message, which only the steps after source mapping get.
 */
export type Step = (draft: Draft, source: Source, sums?: PartialSums) => Filtered | undefined;
