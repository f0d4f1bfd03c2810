// What one run tells the next. It is stored as JSON, and losing it costs only a repeated probe or a repeated action.
import type { RunResult } from '../api/cluster.ts';
import type { Observation } from './observe/observation.ts';

/** The last time that something was done to a stream or an index, so that it is not done again for the same reason. */
export interface Note {
  /** A digest of the reason. */
  cause: string;
  /** The write index at the time of a rollover. */
  index?: string;
  /** When the index was last retried, and how often it has been. */
  at?: number;
  count?: number;
}

/** By `<action> <name>`. */
export type Notes = Record<string, Note>;

/** What simulating templates has shown. */
export interface Probed {
  /** The flavour, the version and a digest of the declared settings that were probed. */
  of: string;
  at: number;
  features: string[];
  refusedSettings?: Observation['refusedSettings'];
}

export interface Memory {
  probed?: Probed;
  notes: Notes;
  /** A digest of the last report that was kept. */
  lastReport?: string;
  lastOutcome?: RunResult;
  lastSuccessAt?: number;
  /** As the last run that could see the cluster counted them. */
  stuckIndices?: number;
}
