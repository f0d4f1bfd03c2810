// Fills one envelope. A compressed size is only known afterwards, so documents are compressed in slices, each sized
// from the ratio so far to fit the room that is left.

import type { ApmDocument, DataStream } from '../api/document.ts';
import { count } from '../api/outcomes.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import { indexOf } from '../documents/data-stream.ts';
import { TARGET_MESSAGE_BYTES } from '../platform/limits.ts';
import { joined } from '../platform/text.ts';
import { KIB, MIB } from '../platform/units.ts';
import { PENDING_NAMESPACE } from '../settings/settings.ts';
import { actionStart, type BulkLines, compressLines } from './bulk-items.ts';
import { textOfDocument } from './document-text.ts';
import { encodeEnvelope, type Header } from './envelope.ts';

/** Bounds what the consumer holds when it has to inflate an envelope. */
const MAX_ENVELOPE_TEXT_BYTES = 4 * MIB;
/** An envelope's roll-up groups, which grow when each event has a name of its own. */
const MAX_ENVELOPE_SUMS_CHARACTERS = 96 * KIB;
const MAX_ENVELOPE_MISSES = 20;
/** More streams than this are left out of the header, where they would take the documents' room. */
const MAX_LISTED_STREAMS = 8;

/** Roll-up sums, which are only text to the queue. */
export interface Sums {
  /** Roughly the length of that text. */
  characters: number;
  serialise(): string | undefined;
}

export const NO_SUMS: Sums = { characters: 0, serialise: () => undefined };

/** Compression ratios measured on this request's earlier envelopes. */
export interface Estimate {
  /** Of the documents' text to its compressed size. */
  ratio: number;
  /** The head's bytes for each character of sums. */
  headShare: number;
}

/** Documents repeat enough to compress better than this, unless they carry noise. */
export const firstEstimate = (): Estimate => ({ ratio: 2.5, headShare: 0.3 });

const MEMORY_PER_SUMS_CHARACTER = 4;
const SAFETY = 0.85;
/** A slice's first documents have nothing to refer back to, and the header takes some room. */
const RESERVED_BYTES = 2400;
/** A slice for less room than this compresses too badly to be worth it. */
const SMALLEST_ROOM = 2500;
/** Two of these fill a message with a backend's documents. Larger ones saved no message, and hold more memory. */
const LARGEST_SLICE = 450 * KIB;
/** Like documents side by side compress about a fifth better. A small request is one message anyway, and keeps its order. */
const SMALLEST_SORTED_SLICE = 64 * KIB;

interface Entry extends BulkLines {
  kind: string;
  name: string;
}

const compareTexts = (a: string, b: string): number => (a === b ? 0 : Number(a > b) || -1);
const byKindAndName = (a: Entry, b: Entry): number => compareTexts(a.kind, b.kind) || compareTexts(a.name, b.name);

export class EnvelopeBuilder<OwnSums extends Sums> {
  readonly header: Header;
  readonly sums: OwnSums;
  readonly #estimate: Estimate;
  readonly #endsWhenFull: boolean;
  readonly #members: Uint8Array[] = [];
  readonly #streams = new Set<string>();
  #bodyBytes = 0;
  /** The `_bulk` lines that are not yet compressed. */
  #slice: Entry[] = [];
  #sliceCharacters = 0;
  #lastAction?: DataStream & { text: string };

  constructor(
    names: Pick<Header, 'id' | 'service' | 'anonymous'>,
    sums: OwnSums,
    estimate: Estimate,
    endsWhenFull = true,
  ) {
    this.header = { ...names, documents: 0, textBytes: 0, tally: {} };
    this.sums = sums;
    this.#estimate = estimate;
    this.#endsWhenFull = endsWhenFull;
  }

  get textBytes(): number {
    return this.header.textBytes + this.#sliceCharacters;
  }

  get heldBytes(): number {
    return this.#sliceCharacters + this.#bodyBytes + this.sums.characters * MEMORY_PER_SUMS_CHARACTER;
  }

  get isFull(): boolean {
    return (
      this.#room < SMALLEST_ROOM ||
      this.header.textBytes >= MAX_ENVELOPE_TEXT_BYTES ||
      this.sums.characters >= MAX_ENVELOPE_SUMS_CHARACTERS
    );
  }

  add(document: ApmDocument, kind = ''): void {
    const { header } = this;
    const action = `${this.#actionFor(document.data_stream)}${header.documents++}"}}`;
    const source = textOfDocument(document);
    this.#slice.push({ kind, name: document.span?.name ?? document.transaction?.name ?? '', action, source });
    this.#sliceCharacters += action.length + source.length + 2;
    const fillsRoom = this.#endsWhenFull && this.#sliceCharacters >= this.#room * this.#estimate.ratio * SAFETY;
    if (fillsRoom || this.#sliceCharacters >= LARGEST_SLICE) this.compressSlice();
  }

  addMisses(misses: SourceMapMiss[]): void {
    if (misses.length) this.header.misses = [...(this.header.misses ?? []), ...misses].slice(0, MAX_ENVELOPE_MISSES);
  }

  seal(): Uint8Array {
    this.compressSlice();
    const { header } = this;
    count(header.tally, 'queued', header.documents);
    if (this.#streams.size <= MAX_LISTED_STREAMS) header.streams = [...this.#streams];
    const body = (this.#members.length === 1 && this.#members[0]) || Buffer.concat(this.#members);
    const bytes = encodeEnvelope({ header, sums: this.sums.serialise(), body });
    this.#estimate.headShare = Math.min((bytes.length - this.#bodyBytes) / (this.sums.characters + 1), 1);
    return bytes;
  }

  get #room(): number {
    return TARGET_MESSAGE_BYTES - RESERVED_BYTES - this.sums.characters * this.#estimate.headShare - this.#bodyBytes;
  }

  /** The action line up to the document's position. Most documents go where the one before them went. */
  #actionFor(stream: DataStream): string {
    const last = this.#lastAction;
    if (last?.dataset === stream.dataset && last.type === stream.type && last.namespace === stream.namespace)
      return last.text;
    if (stream.namespace === PENDING_NAMESPACE) this.header.lacksNamespace = true;
    const index = indexOf(stream);
    this.#streams.add(index);
    this.#lastAction = { ...stream, text: joined(actionStart(index), '"', this.header.id, '-') };
    return this.#lastAction.text;
  }

  compressSlice(): void {
    if (!this.#sliceCharacters) return;
    if (this.#sliceCharacters > SMALLEST_SORTED_SLICE) this.#slice.sort(byKindAndName);
    const { body, textBytes } = compressLines(this.#slice);
    this.#members.push(body);
    this.#bodyBytes += body.length;
    this.header.textBytes += textBytes;
    this.#estimate.ratio = this.header.textBytes / this.#bodyBytes;
    this.#slice = [];
    this.#sliceCharacters = 0;
  }
}
