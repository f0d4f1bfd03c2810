import type { ApmDocument, EventOutcome, LabelSet } from '../api/document.ts';
import type { Reason } from '../api/outcomes.ts';

/** Spans that an agent counted but did not send. They feed the roll-ups and are not stored. */
export interface DroppedSpans {
  resource?: string;
  targetType?: string;
  targetName?: string;
  outcome?: EventOutcome;
  count: number;
  sumMicroseconds: number;
}

/** A document, with what the steps after it need to know and the document does not say. */
export interface Draft {
  kind: 'transaction' | 'span' | 'error' | 'metricset' | 'log';
  document: ApmDocument;
  /** Milliseconds since the epoch, as in `@timestamp`. */
  time: number;
  /** The metadata labels that the event did not override. */
  globalLabels: LabelSet;
  droppedSpans?: DroppedSpans[];
  /** What a browser's error is grouped by. Source mapping works it out, since it needs the sources. */
  groupingText?: string;
  /** What had to be mended in the event, for the ledger to count. */
  repairs?: Reason<'repaired'>[];
}
