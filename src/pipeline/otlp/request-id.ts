// Exporters resend the same bytes when they miss a reply. Ids that follow from those bytes make the copy harmless.
import { createHash } from 'node:crypto';
import { timeOfItem } from '../../documents/otlp/drafts.ts';
import type { Outline } from '../../intake/otlp/outline.ts';
import { idAt } from '../../platform/ids.ts';
import { joined } from '../../platform/text.ts';
import { ENVELOPE_RULES } from './envelope-gauge.ts';

const HASH_DIGITS = 24;
const ERROR_ID_DIGITS = 32;

export class RequestId {
  /** The id starts with a time, as all ids do. */
  readonly text: string;
  readonly #hash: string;
  #errors = 0;

  constructor(outline: Outline, isAnonymous: boolean) {
    // Under other rules a position holds another document, which must not be taken for a copy and lost.
    const context = JSON.stringify([ENVELOPE_RULES, outline.signal.name, outline.encoding.name, isAnonymous]);
    this.#hash = createHash('sha256').update(context).update(outline.body).digest('hex').slice(0, HASH_DIGITS);
    const first = outline.resources[0]?.scopes[0]?.items[0];
    const milliseconds = Number((first ? timeOfItem(outline, first) : 0n) / 1_000_000n);
    // Seen ids are kept by their minute, so those without a time are spread over many.
    this.text = idAt(milliseconds || Number.parseInt(this.#hash.slice(0, 8), 16), this.#hash);
  }

  nextErrorId(): string {
    return joined(this.#hash, (this.#errors++).toString(16).padStart(ERROR_ID_DIGITS - HASH_DIGITS, '0'));
  }
}
