// This module decides where an OTLP request is split into queue messages. It looks only at the input, because a resent
// request must be cut at the same places, and compressed sizes vary with source maps, clock correction and free memory.
import type { Drafted } from '../../documents/otlp/drafts.ts';
import { TARGET_MESSAGE_BYTES } from '../../platform/limits.ts';
import { MIB } from '../../platform/units.ts';

/**
 * These rules are hashed into each OTLP request's id. Raise `revision` whenever the same input starts to give other
 * documents, or the same documents in another order.
 */
export const ENVELOPE_RULES = {
  revision: 2,
  /**
   * These estimates of an item's compressed size in a queue message are a little above the sizes measured for
   * OpenTelemetry SDKs' spans and logs.
   */
  bytesPerItem: 60,
  /** A span event compresses better than a span, because it repeats its span's ids. */
  bytesPerSpanEvent: 20,
  bytesPerInputByte: { protobuf: 0.18, JSON: 0.11 },
  bytesPerSharedByte: 0.1,
  maxBytes: TARGET_MESSAGE_BYTES,
  /** The uncompressed size of a queue message is limited too, because the consumer may have to decompress it. */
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

  /** `sharedBytes` is the size of the resource's fields, which each of its documents repeats. */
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
