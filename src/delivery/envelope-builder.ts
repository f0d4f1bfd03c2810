// Fills one envelope. A compressed size is only known afterwards, so documents are compressed in slices, each sized
// from the ratio so far to fit the room that is left.
import { indexOf } from '../documents/data-stream.ts';
import type { ApmDocument } from '../documents/types.ts';
import {
  MAX_ENVELOPE_MISSES,
  MAX_ENVELOPE_SUMS_CHARACTERS,
  MAX_ENVELOPE_TEXT_BYTES,
  TARGET_MESSAGE_BYTES,
} from '../limits.ts';
import { PartialSums } from '../metrics/partial-sums.ts';
import { count } from '../outcomes.ts';
import { actionStart } from './bulk-items.ts';
import { compress, encodeEnvelope, type Header } from './envelope.ts';
import type { Miss } from './ledger/api-types.ts';

/** What the envelopes before this one have shown. */
export interface Estimate {
  ratio: number;
  headBytes: number;
}

/** Documents repeat enough to compress better than this, unless they carry noise. */
export const firstEstimate = (): Estimate => ({ ratio: 2.5, headBytes: 4000 });

const SAFETY = 0.85;
/** A slice for less room than this compresses too badly to be worth it. */
const SMALLEST_ROOM = 4000;
const LARGEST_SLICE = 512 * 1024;

export class EnvelopeBuilder {
  readonly header: Header;
  readonly sums = new PartialSums();
  readonly #estimate: Estimate;
  readonly #members: Uint8Array[] = [];
  #bodyBytes = 0;
  #slice = '';

  constructor(id: string, service: string, estimate: Estimate) {
    this.header = { id, service, documents: 0, textBytes: 0, tally: {} };
    this.#estimate = estimate;
  }

  get isFull(): boolean {
    return (
      this.#room < SMALLEST_ROOM ||
      this.header.textBytes >= MAX_ENVELOPE_TEXT_BYTES ||
      this.sums.characters >= MAX_ENVELOPE_SUMS_CHARACTERS
    );
  }

  add(document: ApmDocument): void {
    const { header } = this;
    this.#slice += `${actionStart(indexOf(document.data_stream))}"${header.id}-${header.documents++}"}}\n${JSON.stringify(document)}\n`;
    if (this.#slice.length >= Math.min(LARGEST_SLICE, this.#room * this.#estimate.ratio * SAFETY))
      this.#compressSlice();
  }

  addMisses(misses: Miss[]): void {
    if (misses.length) this.header.misses = [...(this.header.misses ?? []), ...misses].slice(0, MAX_ENVELOPE_MISSES);
  }

  seal(): Uint8Array {
    this.#compressSlice();
    const { header } = this;
    count(header.tally, 'queued', header.documents);
    const bytes = encodeEnvelope({ header, sums: this.sums.serialise(), body: Buffer.concat(this.#members) });
    this.#estimate.headBytes = Math.min((bytes.length - this.#bodyBytes) / SAFETY, TARGET_MESSAGE_BYTES / 2);
    return bytes;
  }

  get #room(): number {
    return TARGET_MESSAGE_BYTES - this.#estimate.headBytes - this.#bodyBytes;
  }

  #compressSlice(): void {
    if (!this.#slice) return;
    const text = Buffer.from(this.#slice);
    const member = compress(text);
    this.#members.push(member);
    this.#bodyBytes += member.length;
    this.header.textBytes += text.length;
    this.#estimate.ratio = this.header.textBytes / this.#bodyBytes;
    this.#slice = '';
  }
}
