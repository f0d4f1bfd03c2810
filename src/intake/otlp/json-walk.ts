// This file finds the members of a JSON object without parsing them, because `JSON.parse` of a whole request can take
// twenty times its size in memory.
import type { DescField, DescMessage } from '@bufbuild/protobuf';
import type { Piece, Visitor } from './encoding.ts';
import { fieldsByKey } from './json-keys.ts';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const SPACE = 0x20;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const FIRST_OF_NULL = 0x6e;

const utf8 = new TextDecoder();

function endOfString(body: Uint8Array, start: number, end: number): number {
  for (let at = start + 1; at < end; at++) {
    const byte = body[at];
    if (byte === QUOTE) return at + 1;
    if (byte === BACKSLASH) at++;
  }
  throw new Error(`the string at byte ${start} has no end`);
}

/** Finds the end of a JSON value by counting brackets. The value's syntax is checked later, when it is decoded. */
function endOfValue(body: Uint8Array, start: number, end: number): number {
  let depth = 0;
  for (let at = start; at < end; at++) {
    const byte = body[at];
    if (byte === QUOTE) at = endOfString(body, at, end) - 1;
    else if (byte === OPEN_OBJECT || byte === OPEN_LIST) depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) {
      if (depth-- === 0) return at;
    } else if (byte === COMMA && depth === 0) return at;
  }
  throw new Error(`the value at byte ${start} has no end`);
}

class Cursor {
  readonly #body: Uint8Array;
  readonly #end: number;
  #at: number;

  constructor(body: Uint8Array, { start, end }: Piece) {
    this.#body = body;
    this.#at = start;
    this.#end = end;
  }

  /** Skips white space, and returns the next byte without consuming it. */
  peek(): number | undefined {
    while (this.#at < this.#end && (this.#body[this.#at] ?? 0) <= SPACE) this.#at++;
    return this.#at < this.#end ? this.#body[this.#at] : undefined;
  }

  takeIf(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.#at++;
    return true;
  }

  take(byte: number): void {
    if (!this.takeIf(byte)) throw this.fault(String.fromCharCode(byte));
  }

  fault(expected: string): Error {
    return new Error(`expected ${expected} at byte ${this.#at}`);
  }

  key(): string {
    if (this.peek() !== QUOTE) throw this.fault('a key');
    const start = this.#at;
    this.#at = endOfString(this.#body, start, this.#end);
    const key = utf8.decode(this.#body.subarray(start + 1, this.#at - 1));
    this.take(COLON);
    return key;
  }

  value(): Piece {
    this.peek();
    const start = this.#at;
    this.#at = endOfValue(this.#body, start, this.#end);
    if (this.#at === start) throw this.fault('a value');
    return { start, end: this.#at };
  }
}

function visitField(cursor: Cursor, field: DescField, visitor: Visitor): void {
  if (field.fieldKind !== 'list') {
    visitor.known(field, cursor.value());
    return;
  }
  cursor.take(OPEN_LIST);
  if (cursor.takeIf(CLOSE_LIST)) return;
  do visitor.known(field, cursor.value());
  while (cursor.takeIf(COMMA));
  cursor.take(CLOSE_LIST);
}

export function walkJson(body: Uint8Array, message: Piece, schema: DescMessage, visitor: Visitor): void {
  const cursor = new Cursor(body, message);
  if (cursor.peek() === undefined) return;
  cursor.take(OPEN_OBJECT);
  if (!cursor.takeIf(CLOSE_OBJECT)) {
    do {
      const key = cursor.key();
      const field = fieldsByKey(schema).get(key);
      const isNull = cursor.peek() === FIRST_OF_NULL;
      if (field && !isNull) visitField(cursor, field, visitor);
      else cursor.value();
      if (!field && !isNull) visitor.unknown?.(key);
    } while (cursor.takeIf(COMMA));
    cursor.take(CLOSE_OBJECT);
  }
  if (cursor.peek() !== undefined) throw cursor.fault('nothing more');
}
