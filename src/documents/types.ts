import type { ApmDocument, EventOutcome, LabelSet } from '../api/document.ts';
import type { Reason } from '../api/outcomes.ts';

/** An agent sends totals for the spans that it dropped. The totals are added to the roll-up metrics and not stored. */
export interface DroppedSpans {
  resource?: string;
  targetType?: string;
  targetName?: string;
  outcome?: EventOutcome;
  count: number;
  sumMicroseconds: number;
}

/** A draft is a document that is not yet queued, with the extra facts that the pipeline's steps need. */
export interface Draft {
  kind: 'transaction' | 'span' | 'error' | 'metricset' | 'log';
  document: ApmDocument;
  /** This is the document's `@timestamp`, in milliseconds since the epoch. */
  time: number;
  /**
   * Global labels come from the request's metadata, less those the event overrides. Roll-up metrics are split by them.
   */
  globalLabels: LabelSet;
  droppedSpans?: DroppedSpans[];
  /**
   * A browser's error is grouped by this text. Source mapping sets it, because it is made from the original sources.
   */
  groupingText?: string;
  /** This is set on an error that came by OTLP, which is not grouped by APM Server's rules. */
  isFromOtlp?: boolean;
  /** The agent did not sample this error's transaction. The document cannot say so, because it omits `false`. */
  isUnsampled?: boolean;
  /**
   * The repairs list how the event's invalid optional values were converted or dropped, so that each kind is counted.
   */
  repairs?: Reason<'repaired'>[];
}
