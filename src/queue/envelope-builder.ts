// Fills one queue message. A compressed size is only known afterwards, so documents are compressed a group at a time,
// and each group is sized from the compression ratio so far to fit the bytes that are still free.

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
import { type DocumentsHeader, encodeEnvelope } from './envelope.ts';
import type { Waits } from './hold.ts';

/** This limit bounds the consumer's memory when it has to decompress a queue message. */
const MAX_ENVELOPE_TEXT_BYTES = 4 * MIB;
/** The roll-up metrics in a queue message need a size limit, because they grow if each event has a unique name. */
const MAX_ENVELOPE_SUMS_CHARACTERS = 96 * KIB;
const MAX_ENVELOPE_MISSES = 20;
/** A longer list of data streams is left out of the message's header, where it would take bytes from the documents. */
const MAX_LISTED_STREAMS = 8;

/** These are the partial roll-up metrics that travel in a queue message. The queue code treats them as opaque text. */
export interface Sums {
  /** This estimates the length of the roll-up metrics once they are serialised. */
  characters: number;
  serialise(): string | undefined;
}

export const NO_SUMS: Sums = { characters: 0, serialise: () => undefined };

/** These compression ratios were measured on the request's earlier queue messages. */
export interface Estimate {
  /** This is the compression ratio of a queue message's documents: their text size divided by their gzipped size. */
  ratio: number;
  /** A queue message's compressed header grows by this many bytes for each character of roll-up metrics in it. */
  headShare: number;
}

/** The first guess at the compression ratio is cautious: documents do better unless they carry random data. */
export const firstEstimate = (): Estimate => ({ ratio: 2.5, headShare: 0.3 });

const MEMORY_PER_SUMS_CHARACTER = 4;
const SAFETY = 0.85;
/**
 * These bytes of a queue message are kept for its header and for the first documents of a gzip member, which compress
 * badly.
 */
const RESERVED_BYTES = 2400;
/** A queue message with fewer free bytes counts as full, since so few further documents would compress badly. */
const FEWEST_FREE_BYTES = 2500;
/**
 * At most this much text is compressed at a time. Twice this much of a backend's documents fills a queue message, and a
 * larger amount would only hold more memory.
 */
const LARGEST_SLICE = 450 * KIB;
/** Documents compress about a fifth better sorted by kind and name. Less text than this fits one message unsorted. */
const SMALLEST_SORTED_SLICE = 64 * KIB;
/**
 * Documents that wait for tail sampling go through the queue three times. Gzip level 3 is up to a fifth smaller than
 * level 1, and level 4 is much slower.
 */
const HELD_GZIP_LEVEL = 3;

interface Entry extends BulkLines {
  kind: string;
  name: string;
  isHeld: boolean;
  /** Spans that wait for tail sampling share this number if they share a stack trace, so they sort side by side. */
  stack: number;
}

const compareTexts = (a: string, b: string): number => (a === b ? 0 : Number(a > b) || -1);
const byLikeness = (a: Entry, b: Entry): number =>
  compareTexts(a.kind, b.kind) || a.stack - b.stack || compareTexts(a.name, b.name);

export class EnvelopeBuilder<OwnSums extends Sums> {
  readonly header: DocumentsHeader;
  /** This says what the documents that were added with `isHeld` wait for: a source map or a sampling verdict. */
  waits?: Waits;
  /** This estimates how many bytes of the queue message the list of waiting errors and traces will take. */
  waitBytes = 0;
  readonly sums: OwnSums;
  readonly #estimate: Estimate;
  readonly #endsWhenFull: boolean;
  readonly #members: Uint8Array[] = [];
  readonly #heldMembers: Uint8Array[] = [];
  readonly #held = { bytes: 0, textBytes: 0, documents: 0, finished: 0 };
  readonly #streams = new Set<string>();
  #bodyBytes = 0;
  /** These `_bulk` lines are not yet compressed. */
  #slice: Entry[] = [];
  #sliceCharacters = 0;
  #lastAction?: DataStream & { text: string };

  constructor(
    names: Pick<DocumentsHeader, 'id' | 'service' | 'anonymous'>,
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
      this.#freeBytes < FEWEST_FREE_BYTES ||
      this.header.textBytes >= MAX_ENVELOPE_TEXT_BYTES ||
      this.sums.characters >= MAX_ENVELOPE_SUMS_CHARACTERS
    );
  }

  add(document: ApmDocument, kind = '', isHeld = false): void {
    const { header } = this;
    const action = `${this.#actionFor(document.data_stream)}${header.documents++}"}}`;
    const source = textOfDocument(document);
    const stack = (isHeld && document.span?.stacktrace?.reduce((sum, { line }) => sum + (line?.number ?? 0), 0)) || 0;
    this.#slice.push({
      kind,
      name: document.span?.name ?? document.transaction?.name ?? '',
      isHeld,
      stack,
      action,
      source,
    });
    this.#sliceCharacters += action.length + source.length + 2;
    const fillsEnvelope =
      this.#endsWhenFull && this.#sliceCharacters >= this.#freeBytes * this.#estimate.ratio * SAFETY;
    if (fillsEnvelope || this.#sliceCharacters >= LARGEST_SLICE) this.compressSlice();
  }

  addMisses(misses: SourceMapMiss[]): void {
    if (misses.length) this.header.misses = [...(this.header.misses ?? []), ...misses].slice(0, MAX_ENVELOPE_MISSES);
  }

  seal(): Uint8Array {
    this.compressSlice();
    const { header } = this;
    count(header.tally, 'queued', header.documents);
    if (this.#streams.size <= MAX_LISTED_STREAMS) header.streams = [...this.#streams];
    const members = this.#members.concat(this.#heldMembers);
    const body = (members.length === 1 && members[0]) || Buffer.concat(members);
    const hold = this.waits && { at: body.length - this.#held.bytes, ...this.#held, ...this.waits };
    const bytes = encodeEnvelope({ header: hold ? { ...header, hold } : header, sums: this.sums.serialise(), body });
    const sumsBytes = Math.max(bytes.length - this.#bodyBytes - this.waitBytes, 0);
    this.#estimate.headShare = Math.min(sumsBytes / (this.sums.characters + 1), 1);
    return bytes;
  }

  get #freeBytes(): number {
    const headBytes = this.sums.characters * this.#estimate.headShare + this.waitBytes;
    return TARGET_MESSAGE_BYTES - RESERVED_BYTES - headBytes - this.#bodyBytes;
  }

  /**
   * Returns the `_bulk` action line up to the number that ends the document's id. It is cached, because most documents
   * go to the same data stream as the one before.
   */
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
    if (this.#sliceCharacters > SMALLEST_SORTED_SLICE) this.#slice.sort(byLikeness);
    for (const isHeld of [false, true]) {
      const entries = this.#slice.filter((entry) => entry.isHeld === isHeld);
      if (!entries.length) continue;
      const { body, textBytes } = compressLines(entries, isHeld ? HELD_GZIP_LEVEL : undefined);
      (isHeld ? this.#heldMembers : this.#members).push(body);
      this.#bodyBytes += body.length;
      this.header.textBytes += textBytes;
      if (!isHeld) continue;
      this.#held.bytes += body.length;
      this.#held.textBytes += textBytes;
      this.#held.documents += entries.length;
    }
    this.#estimate.ratio = this.header.textBytes / this.#bodyBytes;
    this.#slice = [];
    this.#sliceCharacters = 0;
  }
}
