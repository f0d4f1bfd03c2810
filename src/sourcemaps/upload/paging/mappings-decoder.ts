// This module decodes and validates a source map's `mappings` as it arrives. Existing libraries need the whole string,
// and ignore most faults.
import type { SourceMapSegment } from '@jridgewell/sourcemap-codec';
import { MapFault } from './map-fault.ts';
import type { SegmentTally } from './stray-segments.ts';

/** The callback may keep or change the source map segment, because the decoder does not reuse the array. */
type OnSegment = (line: number, segment: SourceMapSegment) => void;

const FIELDS = ['column', 'source index', 'original line', 'original column', 'name index'];
const LARGEST = 2 ** 31 - 1;
const COMMA = 44;
const SEMICOLON = 59;
const DIGITS = new Int8Array(128).fill(-1);
for (const [value, digit] of [...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'].entries()) {
  DIGITS[digit.charCodeAt(0)] = value;
}

export class MappingsDecoder {
  readonly #label: string;
  readonly #tally: SegmentTally;
  readonly #onSegment: OnSegment;
  readonly #totals: [number, number, number, number, number] = [0, 0, 0, 0, 0];
  #line = 0;
  #fields = 0;
  #value = 0;
  #scale = 1;
  #afterComma = false;

  constructor(label: string, tally: SegmentTally, onSegment: OnSegment) {
    this.#tally = tally;
    this.#label = label;
    this.#onSegment = onSegment;
  }

  write(piece: string): void {
    for (let at = 0; at < piece.length; at++) {
      const code = piece.charCodeAt(at);
      const digit = DIGITS[code] ?? -1;
      if (digit >= 0) this.#addDigit(digit);
      else if (code === COMMA) this.#endSegment(true);
      else if (code === SEMICOLON) this.endLine();
      else throw this.#fault(`the character ${JSON.stringify(piece[at])}, which is not base64`);
    }
  }

  endLine(): void {
    if (this.#fields || this.#scale > 1 || this.#afterComma) this.#endSegment(false);
    this.#line++;
    this.#totals[0] = 0;
  }

  #addDigit(digit: number): void {
    // Zero digits of a VLQ number are skipped, because it may be padded with so many that the scale overflows to
    // infinity.
    if (digit & 31) this.#value += (digit & 31) * this.#scale;
    if (digit & 32) {
      this.#scale *= 32;
      return;
    }
    const field = this.#fields++;
    if (field === FIELDS.length) throw this.#fault('a segment of more than 5 fields');
    const size = this.#value >>> 1;
    const total = (this.#totals[field] ?? 0) + (this.#value & 1 ? -size : size);
    if (this.#value > 2 * LARGEST + 1 || Math.abs(total) > LARGEST)
      throw this.#fault(`a segment whose ${FIELDS[field]} is beyond 32 bits`);
    this.#totals[field] = total;
    this.#value = 0;
    this.#scale = 1;
  }

  #endSegment(atComma: boolean): void {
    const fields = this.#fields;
    const totals = this.#totals;
    if (this.#scale > 1) throw this.#fault('a number that lacks its last digit');
    if (fields !== 1 && fields < 4) throw this.#fault(`a segment of ${fields} fields, where 1, 4 or 5 are allowed`);
    const segment = totals.slice(0, fields) as SourceMapSegment;
    if ((totals[0] | totals[1] | totals[2] | totals[3] | totals[4]) < 0) this.#addIfUsable(segment);
    else this.#add(segment);
    this.#fields = 0;
    this.#afterComma = atComma;
  }

  #add(segment: SourceMapSegment): void {
    this.#tally.count(segment);
    this.#onSegment(this.#line, segment);
  }

  /**
   * Adds a source map segment that may have a negative field. A negative name index drops the name, and any other
   * negative field leaves the segment's generated code unmapped.
   */
  #addIfUsable(segment: SourceMapSegment): void {
    const field = segment.findIndex((value) => value < 0);
    if (field < 0) this.#add(segment);
    else {
      this.#tally.countStray(this.#describe(`a negative ${FIELDS[field]}`));
      if (field) this.#onSegment(this.#line, segment.slice(0, field === 4 ? 4 : 1) as SourceMapSegment);
    }
  }

  #describe(what: string): string {
    return `${this.#label} has ${what}, on generated line ${this.#line + 1}`;
  }

  #fault(what: string): MapFault {
    return new MapFault(this.#describe(what));
  }
}
