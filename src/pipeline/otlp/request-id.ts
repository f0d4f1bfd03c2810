// Exporters resend the same bytes when they miss a reply. Ids that follow from those bytes make the copy harmless.
import { createHash } from 'node:crypto';
import { idAt } from '../../platform/ids.ts';
import { joined } from '../../platform/text.ts';
import { ENVELOPE_RULES } from './envelope-gauge.ts';

const HASH_DIGITS = 24;
const ERROR_ID_DIGITS = 32;

interface Export {
  signal: string;
  encoding: string;
  body: Uint8Array;
  /** The time of its first item in nanoseconds since the epoch, or 0 if it has none. */
  firstTime: bigint;
}

export class RequestId {
  /** The id starts with a time, as all ids do. */
  readonly text: string;
  readonly #hash: string;
  #errors = 0;

  constructor({ signal, encoding, body, firstTime }: Export, isAnonymous: boolean) {
    // Under other rules a position holds another document, which must not be taken for a copy and lost.
    const context = JSON.stringify([ENVELOPE_RULES, signal, encoding, isAnonymous]);
    this.#hash = createHash('sha256').update(context).update(body).digest('hex').slice(0, HASH_DIGITS);
    const milliseconds = Number(firstTime / 1_000_000n);
    // Seen ids are kept by their minute, so those without a time are spread over many.
    this.text = idAt(milliseconds || Number.parseInt(this.#hash.slice(0, 8), 16), this.#hash);
  }

  nextErrorId(): string {
    return joined(this.#hash, (this.#errors++).toString(16).padStart(ERROR_ID_DIGITS - HASH_DIGITS, '0'));
  }
}
