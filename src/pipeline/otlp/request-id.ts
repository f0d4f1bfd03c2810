// An OTLP exporter resends the same bytes when it misses a reply. Document ids are derived from those bytes, so that
// the resent documents are not stored twice.

import { createHash, randomBytes } from 'node:crypto';
import { timeOfItem } from '../../documents/otlp/drafts.ts';
import { LogRecordSchema } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import type { Item, Outline } from '../../intake/otlp/outline.ts';
import { idAt, newId, REQUEST_HASH_DIGITS } from '../../platform/ids.ts';
import { joined } from '../../platform/text.ts';
import { ENVELOPE_RULES } from './envelope-gauge.ts';

const ERROR_ID_DIGITS = 32;

function hasSpanId(outline: Outline, item: Item): boolean {
  if (outline.signal.name !== 'logs') return outline.signal.name === 'traces';
  const record = outline.decode(LogRecordSchema, item);
  return !(record instanceof ItemFault) && record.spanId.some(Boolean);
}

/**
 * Returns the first time that an item gives, in milliseconds, or 0 if items have only span ids. It returns `undefined`
 * if they have neither, because then a new request can have the same bytes as an earlier one.
 */
function distinguishingTimeOf(outline: Outline): number | undefined {
  let time: 0 | undefined;
  for (const { scopes } of outline.resources) {
    for (const item of scopes.flatMap(({ items }) => items)) {
      const nanoseconds = timeOfItem(outline, item);
      if (nanoseconds) return Number(nanoseconds / 1_000_000n);
      if (time === undefined && hasSpanId(outline, item)) time = 0;
    }
  }
  return time;
}

export class RequestId {
  readonly text: string;
  readonly #hash: string;
  #errors = 0;

  constructor(outline: Outline, isAnonymous: boolean) {
    const milliseconds = distinguishingTimeOf(outline);
    if (milliseconds === undefined) {
      this.#hash = randomBytes(REQUEST_HASH_DIGITS / 2).toString('hex');
      this.text = newId();
      return;
    }
    const { signal, encoding, body } = outline;
    // The envelope rules are hashed too, because under other rules the same id could name a different document.
    const context = JSON.stringify([ENVELOPE_RULES, signal.name, encoding.name, isAnonymous]);
    this.#hash = createHash('sha256').update(context).update(body).digest('hex').slice(0, REQUEST_HASH_DIGITS);
    // Durable Objects group the ids that they have seen by minute, so requests without a time are spread over many
    // minutes.
    this.text = idAt(milliseconds || Number.parseInt(this.#hash.slice(0, 8), 16), this.#hash);
  }

  nextErrorId(): string {
    return joined(this.#hash, (this.#errors++).toString(16).padStart(ERROR_ID_DIGITS - REQUEST_HASH_DIGITS, '0'));
  }
}
