import type { Reason } from '../api/outcomes.ts';

/** A `LineFault` refuses one line of a body, and the lines after it are still read. */
export interface LineFault {
  reason: Reason<'refused'>;
  message: string;
}

/** A `StreamFault` means that the rest of a body cannot be read. The events that were read before it are kept. */
export class StreamFault extends Error {
  readonly reason: Extract<Reason<'rejected'>, 'bad_metadata' | 'bad_encoding' | 'body_too_large' | 'body_broken'>;
  /** This is the text of the line that caused the fault, if one did. */
  readonly line?: string;

  constructor(reason: StreamFault['reason'], message: string, line?: string) {
    super(message);
    this.reason = reason;
    this.line = line;
  }
}
