// The generated protobuf readers use this class to read the fields of one request's body.
import { BinaryReader } from '@bufbuild/protobuf/wire';
import { checkLimits } from './encoding.ts';

/**
 * Decoded strings are cached in a table of this size, because a request mostly repeats the same few keys and values.
 */
const REMEMBERED_STRINGS = 512;
const LONGEST_REMEMBERED_BYTES = 256;
/** A varint of up to four bytes has at most 28 bits, so `uint32` reads it exactly. */
const SMALL_VARINT_BYTES = 4;

interface Remembered {
  start: number;
  length: number;
  text: string;
}

export class MessageReader extends BinaryReader {
  declare len: number;
  readonly #body: Uint8Array;
  readonly #view: DataView;
  readonly #strings = new Array<Remembered | undefined>(REMEMBERED_STRINGS).fill(undefined);
  #messages = 0;

  constructor(body: Uint8Array) {
    super(body);
    this.#body = body;
    this.#view = new DataView(body.buffer, body.byteOffset, body.length);
  }

  /**
   * Limits the reader to one range of the body, so that a corrupt length cannot make it decode the rest of the request.
   */
  startAt(start: number, end: number): void {
    this.pos = start;
    this.len = end;
    this.#messages = 0;
  }

  enter(depth: number): void {
    checkLimits(depth, ++this.#messages);
  }

  leave(end: number): void {
    if (this.pos !== end) throw new Error(`a field runs past the end of its message at byte ${end}`);
  }

  /** Reads a field's length and returns where the field ends. `limit` is where the enclosing message ends. */
  endOfField(limit: number): number {
    const end = this.uint32() + this.pos;
    if (end > limit) throw new Error(`the field at byte ${this.pos} runs past the end of its message`);
    return end;
  }

  skipField(tag: number): void {
    if (tag < 8) throw new Error(`the field at byte ${this.pos} has no number`);
    this.skip(tag & 7, tag >>> 3);
  }

  /** Small integers, such as ports and status codes, bypass the protobuf library's slow conversion to a BigInt. */
  override int64(): bigint | string {
    const start = this.pos;
    const small = this.uint32();
    if (this.pos - start <= SMALL_VARINT_BYTES) return BigInt(small);
    this.pos = start;
    return super.int64();
  }

  override fixed64(): bigint {
    this.pos += 8;
    return this.#view.getBigUint64(this.pos - 8, true);
  }

  override string(): string {
    const lengthAt = this.pos;
    const end = this.endOfField(this.len);
    const start = this.pos;
    const length = end - start;
    const slot = this.#slotOf(start, length);
    const known = this.#strings[slot];
    if (known?.length === length && this.#isSame(known.start, start, length)) {
      this.pos = end;
      return known.text;
    }
    this.pos = lengthAt;
    const text = super.string();
    if (length <= LONGEST_REMEMBERED_BYTES) this.#strings[slot] = { start, length, text };
    return text;
  }

  /** Hashes a string by its length and three of its bytes, which is enough to tell most attribute names apart. */
  #slotOf(start: number, length: number): number {
    const body = this.#body;
    if (!length) return 0;
    const [middle, last] = [body[start + (length >> 1)] as number, body[start + length - 1] as number];
    return (((length * 31 + (body[start] as number)) * 31 + middle) * 31 + last) % REMEMBERED_STRINGS;
  }

  #isSame(one: number, other: number, length: number): boolean {
    const body = this.#body;
    for (let at = 0; at < length; at++) if (body[one + at] !== body[other + at]) return false;
    return true;
  }
}
