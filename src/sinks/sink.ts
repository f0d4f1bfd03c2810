import { MIB } from '../platform/units.ts';
import type { BulkItem } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';

/** Elastic advises a few megabytes per `_bulk`. */
export const MAX_BULK_TEXT_BYTES = 5 * MIB;
/** Documents that need finishing are held as text and as objects, so fewer go at a time. */
export const MAX_FINISHED_BULK_TEXT_BYTES = 2 * MIB;

export interface Refusal {
  item: BulkItem;
  /** The kind of error, which groups refusals. */
  type: string;
  reason: string;
  /** It is the document's fault only if it happens on every attempt. */
  mayHeal?: boolean;
}

/** What became of one envelope's documents. */
export interface WriteResult {
  indexed: number;
  /** Of those indexed, the ones that only went in once some fields were left unmapped. */
  repaired: number;
  refused: Refusal[];
  /** Worth trying again. `all` spares inflating an envelope of which nothing was settled. */
  unsettled: BulkItem[] | 'all';
  /** Why something is unsettled. */
  problem?: string;
  /** The streams that turned unsettled documents away. Absent when it was the whole request that failed. */
  failingStreams?: string[];
  /** The cluster turned some away for lack of capacity. */
  isBusy?: boolean;
}

export interface Sink {
  /** How much inflated text one `write` should be given. */
  maxTextBytes: number;
  /** One result per envelope. It throws only for an envelope that cannot be inflated. */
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
