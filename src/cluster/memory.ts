// Each run of the reconciler stores this JSON for the next. Losing it costs only a repeated probe or a repeated action.
import type { RunResult, Warning } from '../api/cluster.ts';
import type { Observation } from './observe/observation.ts';

/** A note records the last action on a stream or an index, so that the action is not repeated for the same cause. */
export interface Note {
  /** The cause is a digest of whatever made the action necessary. */
  cause: string;
  /** A rollover's note names the index that was the write index before it. */
  index?: string;
  /** `at` is the time of the last such action, and `count` is the number of an index's retries. */
  at?: number;
  count?: number;
}

/** Each note is stored under the key `<action> <name>`. */
export type Notes = Record<string, Note>;

/** This caches the features that the cluster showed when it was asked to simulate templates. */
export interface Probed {
  /**
   * This identifies what was probed: the cluster's flavour and version, and a digest of the declared index settings.
   */
  of: string;
  at: number;
  features: string[];
  zones?: number;
  refusedSettings?: Observation['refusedSettings'];
}

/** This lists the write indices that had reached their limit of fields at the time `at`. */
export interface FieldCheck {
  at: number;
  full: Observation['fullIndices'];
}

export interface Memory {
  probed?: Probed;
  fieldCheck?: FieldCheck;
  notes: Notes;
  /** This is a digest of the last report that was kept, so that an identical report is not stored again. */
  lastReport?: string;
  /** This is the last run's result. The key's name is part of the stored format. */
  lastOutcome?: RunResult;
  lastSuccessAt?: number;
  /** This is the number of stuck indices at the last run that could read the cluster. */
  stuckIndices?: number;
  /** `status` shows these warnings of that run. */
  warnings?: Warning[];
}
