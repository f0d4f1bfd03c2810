// This module reads JSON from a stream. Streaming JSON libraries buffer each string whole, but a source map is mostly a
// few huge strings, so this reader passes strings on in pieces.
import { MapFault } from './map-fault.ts';

/** A map's JSON may nest this deeply, which allows for nested index maps and for the values of unknown fields. */
const MAX_MAP_NESTING = 64;
/** A name in a map is cut to this length, because a source may be named by a whole data: URL. */
const MAX_MAP_NAME_CHARACTERS = 1024;

export type JsonKind = 'object' | 'list' | 'string' | 'number' | 'boolean' | 'null';

const KINDS: Record<string, JsonKind> = {
  n: 'null',
  '{': 'object',
  '[': 'list',
  '"': 'string',
  t: 'boolean',
  f: 'boolean',
};
const SPACE = /[ \t\r\n]*/y;
/**
 * This pattern stops at a string's closing quote, or before an escape sequence that the end of the buffer cuts short.
 */
const STRING_BODY = /[^"\\]*(?:\\(?:u.{4}|[^u])[^"\\]*)*/sy;
const LITERAL = /[\w.+-]*/y;
const LONGEST_LITERAL = 400;

export class JsonCursor {
  readonly #pieces: AsyncIterator<string>;
  #text = '';
  #at = 0;
  #passed = 0;
  #depth = 0;

  constructor(pieces: AsyncIterator<string>) {
    this.#pieces = pieces;
  }

  /** Returns the type of the next JSON value without consuming it. */
  async kind(): Promise<JsonKind> {
    const next = this.#peek() ?? (await this.#awaitNext());
    const kind = /[-\d]/.test(next) ? 'number' : KINDS[next];
    if (!kind) throw this.#unexpected(next, 'a value');
    return kind;
  }

  /** Reads a JSON object. `onMember` must read or skip each member's value. */
  members(onMember: (key: string) => Promise<unknown>): Promise<void> {
    return this.#sequence('{', '}', async () => {
      const key = await this.shortString();
      await this.#take(':');
      await onMember(key);
    });
  }

  /** Reads a JSON array. `onItem` must read or skip each item. */
  items(onItem: (index: number) => Promise<unknown>): Promise<void> {
    return this.#sequence('[', ']', onItem);
  }

  async string(onPiece: (piece: string) => void): Promise<void> {
    await this.#take('"');
    for (;;) {
      const start = this.#at;
      const body = this.#match(STRING_BODY);
      if (body) onPiece(this.#parse(`"${body}"`, start, 'a string has a raw line break or a wrong escape') as string);
      if (this.#text[this.#at] === '"') break;
      if (!(await this.#extend())) throw this.#unexpected('', 'a closing quote');
    }
    this.#at++;
  }

  /** Reads a JSON string, and cuts it to `MAX_MAP_NAME_CHARACTERS`. */
  async shortString(): Promise<string> {
    let text = '';
    await this.string((piece) => {
      if (text.length <= MAX_MAP_NAME_CHARACTERS) text += piece;
    });
    // The slice is cloned, because in V8 it would otherwise keep the whole buffer in memory.
    return text.length > MAX_MAP_NAME_CHARACTERS ? structuredClone(text.slice(0, MAX_MAP_NAME_CHARACTERS)) : text;
  }

  /** Reads a JSON number, boolean or null. */
  async literal(): Promise<unknown> {
    await this.kind();
    while (this.#text.length - this.#at < LONGEST_LITERAL && (await this.#extend()));
    const start = this.#at;
    return this.#parse(this.#match(LITERAL), start, 'a value is malformed');
  }

  async skip(): Promise<void> {
    const kind = await this.kind();
    if (kind === 'object') await this.members(() => this.skip());
    else if (kind === 'list') await this.items(() => this.skip());
    else if (kind === 'string') await this.string(() => undefined);
    else await this.literal();
  }

  /** Returns the next character that is not white space, or an empty string at the end of the input. */
  async next(): Promise<string> {
    return this.#peek() ?? this.#awaitNext();
  }

  async end(): Promise<void> {
    const next = await this.next();
    if (next) throw this.#unexpected(next, 'the end');
  }

  async #sequence(open: string, close: string, onEntry: (index: number) => Promise<unknown>): Promise<void> {
    if (++this.#depth > MAX_MAP_NESTING) throw new MapFault(`it is nested more than ${MAX_MAP_NESTING} levels deep`);
    await this.#take(open);
    for (let index = 0; (this.#peek() ?? (await this.#awaitNext())) !== close; index++) {
      if (index) await this.#take(',');
      await onEntry(index);
    }
    this.#at++;
    this.#depth--;
  }

  async #take(character: string): Promise<void> {
    const next = this.#peek() ?? (await this.#awaitNext());
    if (next !== character) throw this.#unexpected(next, `'${character}'`);
    this.#at++;
  }

  #peek(): string | undefined {
    if (this.#text.charCodeAt(this.#at) <= 32) this.#match(SPACE);
    return this.#text[this.#at];
  }

  async #awaitNext(): Promise<string> {
    while (this.#peek() === undefined && (await this.#extend()));
    return this.#peek() ?? '';
  }

  async #extend(): Promise<boolean> {
    const { done, value } = await this.#pieces.next();
    if (done) return false;
    this.#passed += this.#at;
    this.#text = this.#text.slice(this.#at) + value;
    this.#at = 0;
    return true;
  }

  #match(pattern: RegExp): string {
    const start = this.#at;
    pattern.lastIndex = start;
    pattern.test(this.#text);
    this.#at = pattern.lastIndex;
    return this.#text.slice(start, this.#at);
  }

  #parse(json: string, start: number, fault: string): unknown {
    try {
      return JSON.parse(json);
    } catch {
      throw new MapFault(`it is not valid JSON: ${fault}, from character ${this.#passed + start + 1} on`);
    }
  }

  #unexpected(found: string, expected: string): MapFault {
    const position = this.#passed + this.#at;
    if (!found) return new MapFault(`it is cut short: the JSON ends after ${position} characters, before ${expected}`);
    return new MapFault(
      `it is not valid JSON: expected ${expected} at character ${position + 1}, found ${JSON.stringify(found)}`,
    );
  }
}
