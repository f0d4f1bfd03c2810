// An intake request is answered with APM Server's status codes and error body.
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { Reason } from '../../api/outcomes.ts';
import { MAX_ECHOED_DOCUMENT_BYTES } from '../../intake/elastic/lines.ts';
import { cutToJsonBytes, noteOf } from '../../platform/text.ts';

/** APM Server also lists at most five refused lines in a reply. */
const MAX_REPORTED_LINE_ERRORS = 5;

export interface IntakeError {
  message: string;
  document?: string;
}

/** An `Ending` is the failure that ended a request before its body was read to the end. */
export interface Ending {
  status: ContentfulStatusCode;
  reason: Reason<'rejected'>;
  message: string;
  line?: string;
}

const errorOf = (message: string, line?: string): IntakeError => ({
  message: noteOf(message),
  document: line === undefined ? undefined : cutToJsonBytes(line, MAX_ECHOED_DOCUMENT_BYTES),
});

export class IntakeReport {
  accepted = 0;
  ending?: Ending;
  readonly #lineErrors: IntakeError[] = [];

  refuseLine(message: string, line: string): void {
    if (this.#lineErrors.length < MAX_REPORTED_LINE_ERRORS) this.#lineErrors.push(errorOf(message, line));
  }

  /** When a request fails in several ways, the reply reports the failure with the highest status code. */
  end(ending: Ending): void {
    if (ending.status > (this.ending?.status ?? 0)) this.ending = ending;
  }

  get status(): ContentfulStatusCode {
    return this.ending?.status ?? (this.#lineErrors.length ? 400 : 202);
  }

  get errors(): IntakeError[] {
    return this.ending ? [...this.#lineErrors, errorOf(this.ending.message, this.ending.line)] : this.#lineErrors;
  }
}
