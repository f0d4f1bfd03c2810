import type { BulkItem } from '../bulk-items.ts';
import type { Envelope } from '../envelope.ts';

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
  relieved: number;
  refused: Refusal[];
  /** Worth trying again. `all` spares inflating an envelope of which nothing was settled. */
  unsettled: BulkItem[] | 'all';
  /** Why something is unsettled. */
  problem?: string;
}

export interface Sink {
  /** How much inflated text one `write` should be given. */
  maxTextBytes: number;
  /** One result per envelope. Never throws, and writing a document again never stores it twice. */
  write(envelopes: Envelope[]): Promise<WriteResult[]>;
}

export const allIndexed = ({ header }: Envelope): WriteResult => ({
  indexed: header.documents,
  relieved: 0,
  refused: [],
  unsettled: [],
});

export function noneWritten(envelope: Envelope, problem: string): WriteResult {
  return envelope.header.documents
    ? { indexed: 0, relieved: 0, refused: [], unsettled: 'all', problem }
    : allIndexed(envelope);
}
