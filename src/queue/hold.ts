// Some of a queue message's documents may be held: they wait in the queue for a source map or a sampling verdict. They
// are compressed apart, at the end of the body, so that the consumer can write the others and queue these again without
// decompressing them. A release that does not know `hold` sees an ordinary message, and stores all of it.
import type { ErrorFields } from '../api/document.ts';
import { count } from '../api/outcomes.ts';
import type { DocumentsHeader, Envelope, HeldHeader } from './envelope.ts';

/** These are the fields of an error that both error grouping and the masking of URL credentials read. */
export type GroupedTexts = Pick<ErrorFields, 'exception' | 'log'>;

/** Describes the errors that wait for source maps. Times are milliseconds since the epoch. */
export interface MapWait {
  since: number;
  /** The errors wait until this time for a source map that has not been uploaded. */
  until: number;
  /** This is set if the errors are a server's, whose frames are matched by other rules than a browser's. */
  isServer?: true;
  /**
   * The errors at these positions in the queue message wait for source maps. If the list is absent, all of the
   * message's waiting documents do.
   */
  positions?: number[];
  /**
   * Errors are grouped by their unmasked text, so an error whose message had a secret masked has the original here,
   * under its position in the queue message.
   */
  unmasked?: Record<number, GroupedTexts>;
}

/** A trace that waits for tail sampling is stored as its id's hash, its sampling flags and its documents' positions. */
export type HeldTrace = [key: number, flags: number, ...positions: number[]];

/** Describes the traces that wait for tail sampling to keep or drop them, with the setting in force at intake. */
export interface VerdictWait {
  traces: HeldTrace[];
  waitMs: number;
  ttlMs: number;
  maxKeepPerMinute: number;
  madeAt: number;
  /** The consumer first saw the queue message at this time. */
  since?: number;
  /** Traces that are still undecided at this time are dropped, or kept by the rate of the last sampling policy. */
  until?: number;
  /** A Durable Object that gives sampling verdicts has not answered since this time. */
  failingSince?: number;
  /** If set, a Durable Object has already postponed a sampling verdict that was due, and may not do so again. */
  wasPutOff?: true;
}

/** Says why documents wait in the queue, and until when. */
export interface Waits {
  source_map?: MapWait;
  verdict?: VerdictWait;
}

export interface Hold extends Waits {
  /** The waiting documents start at this offset in the queue message's body, and take the remaining `bytes`. */
  at: number;
  bytes: number;
  textBytes: number;
  documents: number;
  /**
   * This many of the documents have finished waiting, and were passed on to be written or were dropped. They stay in
   * the queue message, because removing them would mean compressing the rest again.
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
  // Documents that have finished waiting stay in the queue message. After a rollback, a release that ignores `hold`
  // would write them and count them as indexed, so they are subtracted in advance.
  const settled = { ...header.settled };
  count(settled, 'indexed', -hold.finished);
  const sizes = { documents: header.documents + hold.documents, textBytes: header.textBytes + hold.textBytes };
  return {
    header: { ...header, ...sizes, settled, hold: { ...hold, at: ready.body.length }, streams: undefined },
    sums: ready.sums,
    body: ready.body.length ? Buffer.concat([ready.body, body]) : body,
  };
}
