import type { ApmDocument, EventOutcome, LabelSet } from '../api/document.ts';
import type { Reason } from '../api/outcomes.ts';

/** These are totals for spans that an agent counted but did not send. They are added to the roll-ups and not stored. */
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
  /** These are the labels from the request's metadata that the event did not override. Roll-ups are split by them. */
  globalLabels: LabelSet;
  droppedSpans?: DroppedSpans[];
  /**
   * A browser's error is grouped by this text. Source mapping sets it, because it is made from the original sources.
   */
  groupingText?: string;
  /** This is set on an error that came by OTLP, which is not grouped by APM Server's rules. */
  isFromOtlp?: boolean;
  /** These are the repairs that were made to the event, which the ledger counts. */
  repairs?: Reason<'repaired'>[];
}
