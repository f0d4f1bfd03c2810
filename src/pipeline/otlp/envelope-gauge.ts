// Says where a request's envelopes end. It looks only at the input, because compressed sizes vary with source maps,
// clock correction and free memory, and a resent request has to end its envelopes at the same places.
import type { Drafted } from '../../documents/otlp/drafts.ts';
import { TARGET_MESSAGE_BYTES } from '../../platform/limits.ts';
import { MIB } from '../../platform/units.ts';

/** Part of each request's id. Raise `revision` when the same input comes to give other documents, or in another order. */
export const ENVELOPE_RULES = {
  revision: 1,
  /** Estimates of compressed size, set a little above what SDKs' spans and logs were measured to take. */
  bytesPerItem: 60,
  /** Less than an item, because a span's event repeats its span's ids. */
  bytesPerSpanEvent: 20,
  bytesPerInputByte: { protobuf: 0.18, JSON: 0.11 },
  bytesPerSharedByte: 0.1,
  maxBytes: TARGET_MESSAGE_BYTES,
  /** Estimates of the documents' text, which the consumer may have to hold. */
  textPerDocument: 600,
  textPerInputByte: 3,
  maxText: 3.5 * MIB,
};

export class EnvelopeGauge {
  readonly #bytesPerInputByte: number;
  #sharedBytes = 0;
  #bytes = 0;
  #text = 0;

  constructor(encoding: keyof typeof ENVELOPE_RULES.bytesPerInputByte) {
    this.#bytesPerInputByte = ENVELOPE_RULES.bytesPerInputByte[encoding];
  }

  get isFull(): boolean {
    return this.#bytes >= ENVELOPE_RULES.maxBytes || this.#text >= ENVELOPE_RULES.maxText;
  }

  /** `sharedBytes` is what each document will repeat of the resource. */
  startResource(sharedBytes: number): void {
    this.#sharedBytes = sharedBytes;
    this.#bytes += sharedBytes * ENVELOPE_RULES.bytesPerSharedByte;
  }

  add({ items, bytes }: Drafted): void {
    const { bytesPerItem, bytesPerSpanEvent, textPerDocument, textPerInputByte } = ENVELOPE_RULES;
    this.#bytes += (items ? bytesPerItem : bytesPerSpanEvent) + bytes * this.#bytesPerInputByte;
    this.#text += textPerDocument + this.#sharedBytes + bytes * textPerInputByte;
  }

  startEnvelope(): void {
    this.#bytes = 0;
    this.#text = 0;
  }
}
