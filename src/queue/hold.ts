// Some of an envelope's documents may be held in the queue on purpose. They are compressed apart, at the end of the
// body, so that the consumer can write the others and pass these on without inflating them. A release that does not
// know `hold` sees an ordinary envelope, and stores all of it.
import type { ErrorFields } from '../api/document.ts';
import { count } from '../api/outcomes.ts';
import type { DocumentsHeader, Envelope, HeldHeader } from './envelope.ts';

/** These are the fields of an error that both error grouping and the masking of URL credentials read. */
export type GroupedTexts = Pick<ErrorFields, 'exception' | 'log'>;

/** Describes the errors that wait for source maps. Times are milliseconds since the epoch. */
export interface MapWait {
  since: number;
  /** A map that was never uploaded is awaited until this time. */
  until: number;
  /** This is set if the errors are a server's, whose frames are matched by other rules than a browser's. */
  isServer?: true;
  /** These are the envelope positions of the errors that wait for source maps. If absent, all held documents do. */
  positions?: number[];
  /** Grouping comes before masking, so an error whose message was masked has its original here, by position. */
  unmasked?: Record<number, GroupedTexts>;
}

/** A trace that waits for tail sampling is stored as its id's hash, its sampling flags and its documents' positions. */
export type HeldTrace = [key: number, flags: number, ...positions: number[]];

/** Describes the traces that wait for a verdict, under the sampling setting that was in force at intake. */
export interface VerdictWait {
  traces: HeldTrace[];
  waitMs: number;
  ttlMs: number;
  maxKeepPerMinute: number;
  madeAt: number;
  /** The consumer first saw the envelope at this time. */
  since?: number;
  /** The traces that are still undecided at this time are dropped, or kept by the last policy's rate. */
  until?: number;
  /** A verdict shard has not answered since this time. */
  failingSince?: number;
  /** If set, a tail sampling shard has already postponed a verdict that was due, and may not do so again. */
  wasPutOff?: true;
}

/** Says why documents are held, and until when. */
export interface Waits {
  source_map?: MapWait;
  verdict?: VerdictWait;
}

export interface Hold extends Waits {
  /** The held part starts at this offset in the body, and takes the remaining `bytes`. */
  at: number;
  bytes: number;
  textBytes: number;
  documents: number;
  /**
   * This many of the message's delayed documents are already released or dropped. Removing them would mean compressing
   * the rest again.
   */
  finished: number;
}

export interface HeldPart {
  hold: Hold;
  body: Uint8Array;
}

export function splitHeld({ header, sums, body }: Envelope<HeldHeader>): [Envelope<DocumentsHeader>, HeldPart] {
  const { hold, ...rest } = header;
  const settled = { ...header.settled };
  count(settled, 'indexed', hold.finished);
  const sizes = { documents: header.documents - hold.documents, textBytes: header.textBytes - hold.textBytes };
  return [
    { header: { ...rest, ...sizes, settled }, sums, body: body.subarray(0, hold.at) },
    { hold, body: body.subarray(hold.at) },
  ];
}

export function joinHeld(ready: Envelope<DocumentsHeader>, { hold, body }: HeldPart): Envelope<HeldHeader> {
  const { header } = ready;
  // After a rollback, a release that ignores `hold` would write the held documents that are already released or
  // dropped, and count them as indexed, so they are subtracted in advance.
  const settled = { ...header.settled };
  count(settled, 'indexed', -hold.finished);
  const sizes = { documents: header.documents + hold.documents, textBytes: header.textBytes + hold.textBytes };
  return {
    header: { ...header, ...sizes, settled, hold: { ...hold, at: ready.body.length }, streams: undefined },
    sums: ready.sums,
    body: ready.body.length ? Buffer.concat([ready.body, body]) : body,
  };
}
