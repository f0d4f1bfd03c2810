// Decodes and checks `mappings` as it arrives. The libraries need the whole string, and pass over most faults.
import type { SourceMapSegment } from '@jridgewell/sourcemap-codec';
import { MapFault } from './map-fault.ts';

/** The segment is the receiver's to keep. */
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
  /** The highest indexes in use, to check once the lists are known. */
  lastSource = -1;
  lastName = -1;
  readonly #label: string;
  readonly #onSegment: OnSegment;
  readonly #totals: [number, number, number, number, number] = [0, 0, 0, 0, 0];
  #line = 0;
  #fields = 0;
  #value = 0;
  #scale = 1;
  #afterComma = false;

  constructor(label: string, onSegment: OnSegment) {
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
    // A number may be padded with any amount of zero digits, by when the scale is infinite.
    if (digit & 31) this.#value += (digit & 31) * this.#scale;
    if (digit & 32) {
      this.#scale *= 32;
      return;
    }
    const field = this.#fields++;
    if (field === FIELDS.length) throw this.#fault('a segment of more than 5 fields');
    const size = this.#value >>> 1;
    const total = (this.#totals[field] ?? 0) + (this.#value & 1 ? -size : size);
    if (this.#value > 2 * LARGEST + 1 || total > LARGEST)
      throw this.#fault(`a segment whose ${FIELDS[field]} is beyond 32 bits`);
    if (total < 0) throw this.#fault(`a negative ${FIELDS[field]}`);
    this.#totals[field] = total;
    this.#value = 0;
    this.#scale = 1;
  }

  #endSegment(atComma: boolean): void {
    const fields = this.#fields;
    const totals = this.#totals;
    if (this.#scale > 1) throw this.#fault('a number that lacks its last digit');
    if (fields !== 1 && fields < 4) throw this.#fault(`a segment of ${fields} fields, where 1, 4 or 5 are allowed`);
    if (fields > 1) this.lastSource = Math.max(this.lastSource, totals[1]);
    if (fields > 4) this.lastName = Math.max(this.lastName, totals[4]);
    this.#onSegment(this.#line, totals.slice(0, fields) as SourceMapSegment);
    this.#fields = 0;
    this.#afterComma = atComma;
  }

  #fault(what: string): MapFault {
    return new MapFault(`${this.#label} has ${what}, on generated line ${this.#line + 1}`);
  }
}
