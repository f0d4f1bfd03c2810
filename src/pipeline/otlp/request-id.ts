// An OTLP exporter resends the same bytes when it misses a reply. Document ids are derived from those bytes, so that
// the resent documents are not stored twice.

import { createHash, randomBytes } from 'node:crypto';
import { idAt, newId, REQUEST_HASH_DIGITS } from '../../platform/ids.ts';
import { joined } from '../../platform/text.ts';
import { ENVELOPE_RULES } from './envelope-gauge.ts';

const ERROR_ID_DIGITS = 32;

interface Export {
  signal: { name: string };
  encoding: { name: string };
  body: Uint8Array;
}

export class RequestId {
  readonly text: string;
  readonly #hash: string;
  #errors = 0;

  /**
   * `milliseconds` is the time that starts the request's id. It is `undefined` if a resend of the request could not be
   * told from a new request, and the id is then random.
   */
  constructor({ signal, encoding, body }: Export, milliseconds: number | undefined, isAnonymous: boolean) {
    if (milliseconds === undefined) {
      this.#hash = randomBytes(REQUEST_HASH_DIGITS / 2).toString('hex');
      this.text = newId();
      return;
    }
    // The rules for splitting a request into queue messages are hashed too, because under other rules the same id could
    // name a different document.
    const context = JSON.stringify([ENVELOPE_RULES, signal.name, encoding.name, isAnonymous]);
    this.#hash = createHash('sha256').update(context).update(body).digest('hex').slice(0, REQUEST_HASH_DIGITS);
    // Durable Objects group the ids that they have seen by the time in each id. A request without a time takes one from
    // its hash, so that such ids do not all fall in one group.
    this.text = idAt(milliseconds || Number.parseInt(this.#hash.slice(0, 8), 16), this.#hash);
  }

  nextErrorId(): string {
    return joined(this.#hash, (this.#errors++).toString(16).padStart(ERROR_ID_DIGITS - REQUEST_HASH_DIGITS, '0'));
  }
}
