// This module cuts a source's text into pages of whole lines. Nearly every source is a single page. A larger one is cut
// before its outermost declarations, so that most of its pages can be parsed by themselves.

import { KIB } from '../../../platform/units.ts';
import { LINE_BREAK, type TextPageEntry } from '../../lookup/format.ts';
import type { PackWriter } from './pack-writer.ts';

/**
 * A source file is stored in pages of at most this many characters, because a page is parsed whole and its syntax tree
 * takes 25 to 90 times its size.
 */
export const TEXT_PAGE_CHARACTERS = 256 * KIB;
/** A line of context is cut to this length, because some sources are minified themselves. */
export const MAX_CONTEXT_LINE_CHARACTERS = 400;

/** This pattern matches a declaration, or a method that follows another method, a blank line or a comment. */
const DECLARATION =
  /\n([ \t]{0,16})(?:(?:export|function|async function|class|interface|const|let|var) |(?<=[\n},/]\r?\n[ \t]{0,16})(?:[a-z]{3,9} ){0,3}[\w$#]{1,80}\(.{0,200}\{\r?$)/gm;
const ANY_BREAK = /[\n\r\u2028\u2029]/;

/**
 * Returns the offset at which to split a long source file for storage: before the last of the least indented
 * declarations, or else after a line. Returns 0 if the text has no line break.
 */
function cutPoint(window: string): number {
  let point = 0;
  let indent = Number.POSITIVE_INFINITY;
  const from = window.length >> 2;
  for (const { index, 1: spaces = '' } of window.slice(from).matchAll(DECLARATION)) {
    if (spaces.length > indent) continue;
    indent = spaces.length;
    point = from + index + 1;
  }
  // A carriage return at the very end is not used as a cut, because it may be the first half of `\r\n`.
  return point || window.lastIndexOf('\n') + 1 || window.lastIndexOf('\r', window.length - 2) + 1;
}

export class TextPager {
  readonly #packs: PackWriter;
  readonly #pages: TextPageEntry[] = [];
  #text = '';
  #line = 0;
  #inLongLine = false;

  constructor(packs: PackWriter) {
    this.#packs = packs;
  }

  write(piece: string): void {
    const start = this.#inLongLine ? piece.search(ANY_BREAK) : 0;
    if (start < 0) return;
    this.#inLongLine = false;
    this.#text += piece.slice(start);
    while (this.#text.length > TEXT_PAGE_CHARACTERS) {
      const point = cutPoint(this.#text.slice(0, TEXT_PAGE_CHARACTERS));
      if (point) this.#cut(point);
      else this.#shortenFirstLine();
    }
  }

  finish(): TextPageEntry[] {
    if (this.#text) this.#pages.push([this.#line, this.#packs.add(this.#text)]);
    return this.#pages;
  }

  #cut(point: number): void {
    const page = this.#text.slice(0, point);
    this.#pages.push([this.#line, this.#packs.add(page)]);
    this.#line += page.match(LINE_BREAK)?.length ?? 0;
    this.#text = this.#text.slice(point);
  }

  /** Keeps only the start of a source line that is longer than `TEXT_PAGE_CHARACTERS`. */
  #shortenFirstLine(): void {
    const end = this.#text.search(ANY_BREAK);
    this.#inLongLine = end < 0;
    if (end >= 0 && end < TEXT_PAGE_CHARACTERS - 1) this.#cut(end + 1);
    else this.#text = this.#text.slice(0, MAX_CONTEXT_LINE_CHARACTERS + 1) + (end < 0 ? '' : this.#text.slice(end));
  }
}
