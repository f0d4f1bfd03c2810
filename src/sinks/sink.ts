import type { EventKind } from '../api/delivery.ts';
import { type ApmDocument, isTransaction } from '../api/document.ts';
import { MIB } from '../platform/units.ts';
import type { BulkItem } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';

/** Elastic advises keeping a `_bulk` request to a few megabytes. */
export const MAX_BULK_TEXT_BYTES = 5 * MIB;
/**
 * A `_bulk` request is smaller when the Worker does the work of Elastic's ingest pipelines, since the documents are
 * then in memory both as text and as objects.
 */
export const MAX_FINISHED_BULK_TEXT_BYTES = 2 * MIB;

interface Refusal {
  item: BulkItem;
  /** Documents that the cluster refused with the same error type are saved to R2 together. */
  type: string;
  reason: string;
  /** If this is set, the error may be temporary, so the document is parked as refused only after its last attempt. */
  mayHeal?: boolean;
}

/** Says what became of one queue message's documents when they were written. */
export interface WriteResult {
  indexed: number;
  /** This counts the indexed documents that the cluster accepted only after some fields were left unmapped. */
  repaired: number;
  refused: Refusal[];
  /** These documents should be retried. `all` stands for the whole queue message, which avoids decompressing it. */
  unsettled: BulkItem[] | 'all';
  /** This says why the documents that need a retry were not written. */
  problem?: string;
  /** These data streams rejected the documents that need a retry. The list is absent if the whole request failed. */
  failingStreams?: string[];
  /** This is true if the cluster rejected some documents because it was overloaded. */
  isBusy?: boolean;
}

export interface Sink {
  /** One call of `write` should be given at most this many bytes of documents, measured uncompressed. */
  maxTextBytes: number;
  /**
   * Stores the documents, and returns one result for each queue message. It throws only if a message cannot be
   * decompressed.
   */
  write(envelopes: Envelope[]): Promise<WriteResult[]>;
}

export const allIndexed = ({ header }: Envelope): WriteResult => ({
  indexed: header.documents,
  repaired: 0,
  refused: [],
  unsettled: [],
});

export function noneWritten(envelope: Envelope, problem: string): WriteResult {
  return envelope.header.documents
    ? { indexed: 0, repaired: 0, refused: [], unsettled: 'all', problem }
    : allIndexed(envelope);
}

export function kindOf({ data_stream, error, metricset, transaction }: ApmDocument): EventKind {
  if (data_stream.type === 'traces') return isTransaction({ transaction }) ? 'transaction' : 'span';
  if (data_stream.type === 'logs') return error ? 'error' : 'log';
  return metricset?.interval ? 'rollup' : 'metric';
}
