// An OTLP exporter resends the same bytes when it misses a reply. Document ids are derived from those bytes, so that
// the resent documents are not stored twice.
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
  /** This is the time of the request's first item in nanoseconds since the epoch, or 0 if that item has no time. */
  firstTime: bigint;
}

export class RequestId {
  readonly text: string;
  readonly #hash: string;
  #errors = 0;

  constructor({ signal, encoding, body, firstTime }: Export, isAnonymous: boolean) {
    // The envelope rules are hashed too, because under other rules the same id could name a different document.
    const context = JSON.stringify([ENVELOPE_RULES, signal, encoding, isAnonymous]);
    this.#hash = createHash('sha256').update(context).update(body).digest('hex').slice(0, HASH_DIGITS);
    const milliseconds = Number(firstTime / 1_000_000n);
    // Durable Objects group the ids that they have seen by minute, so requests without a time are spread over many
    // minutes.
    this.text = idAt(milliseconds || Number.parseInt(this.#hash.slice(0, 8), 16), this.#hash);
  }

  nextErrorId(): string {
    return joined(this.#hash, (this.#errors++).toString(16).padStart(ERROR_ID_DIGITS - HASH_DIGITS, '0'));
  }
}
