// Each run of the reconciler stores this JSON for the next. Losing it costs only a repeated probe or a repeated action.
import type { RunResult, Warning } from '../api/cluster.ts';
import type { Observation } from './observe/observation.ts';

/** A note records the last action on a stream or an index, so that the action is not repeated for the same cause. */
export interface Note {
  /** This is a digest of whatever made the reconciler's action necessary. */
  cause: string;
  /** If the action was a rollover, this names the index that was the write index before it. */
  index?: string;
  /**
   * `at` is when the reconciler last took this action, and `count` is how often it has retried an index's lifecycle.
   */
  at?: number;
  count?: number;
}

/** The reconciler's records of its past actions are keyed by `<action> <name of the stream or index>`. */
export type Notes = Record<string, Note>;

/** This caches the features that the cluster showed when it was asked to simulate templates. */
export interface Probed {
  /** `of` identifies the probed cluster by its flavour and version, and by a digest of LIFECYCLE's index settings. */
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
  /** The reconciler keeps a digest of its last stored report, so that an identical report is not stored again. */
  lastReport?: string;
  /** `lastOutcome` is the result of the reconciler's last run. The key is stored in D1, so it must keep its name. */
  lastOutcome?: RunResult;
  lastSuccessAt?: number;
  /** This many indices were stuck in their lifecycle when the reconciler last read the cluster. */
  stuckIndices?: number;
  /** `apm-edge status` shows these warnings, which date from when the reconciler last read the cluster. */
  warnings?: Warning[];
}
