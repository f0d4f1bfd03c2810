import type { Reason } from '../api/outcomes.ts';

/** One line is refused, and reading goes on. */
export interface LineFault {
  reason: Reason<'refused'>;
  message: string;
}

/** Nothing further can be read from this body. What was read before it still counts. */
export class StreamFault extends Error {
  readonly reason: Extract<Reason<'rejected'>, 'bad_metadata' | 'bad_encoding' | 'body_too_large' | 'body_broken'>;
  /** The line at fault, if there is one. */
  readonly line?: string;

  constructor(reason: StreamFault['reason'], message: string, line?: string) {
    super(message);
    this.reason = reason;
    this.line = line;
  }
}
