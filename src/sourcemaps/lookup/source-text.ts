// This module reads the lines of an original source around a position.

import { MAX_CONTEXT_LINE_CHARACTERS } from '../upload/paging/text-pager.ts';
import { LINE_BREAK, type Place, type TextPageEntry } from './format.ts';
import type { Pages, Sized } from './pages.ts';

/** A frame gets this many lines of context before and after its own line, as in APM Server. */
const CONTEXT_LINES = 5;

interface TextPage {
  text: string;
  /** These are the offsets in `text` at which its lines start. A line break at the very end starts no new line. */
  starts: Uint32Array;
}

export interface Excerpt {
  pre: string[];
  line: string;
  post: string[];
  /** `page` is the stored part of a source file that holds the frame's position, and `offset` is the position in it. */
  page: TextPage;
  place: Place;
  offset: number;
  /** This is true if the source file was split for storage, so that `page` holds only part of it. */
  isPart: boolean;
}

function decodeText(text: string): Sized<TextPage> {
  const starts = [0];
  for (const { index, 0: found } of text.matchAll(LINE_BREAK)) {
    if (index + found.length < text.length) starts.push(index + found.length);
  }
  return { value: { text, starts: Uint32Array.from(starts) }, bytes: 2 * text.length + 4 * starts.length };
}

function lineOf({ text, starts }: TextPage, line: number): string {
  const end = starts[line + 1] ?? text.length;
  const ending = text.slice(Math.max(starts[line] ?? 0, end - 2), end);
  return text.slice(starts[line], end - (ending.match(LINE_BREAK)?.[0].length ?? 0));
}

/** Cuts a long line of source down to the part around the column. */
function clipped(line: string, column = 0): string {
  if (line.length <= MAX_CONTEXT_LINE_CHARACTERS) return line;
  const start = column < line.length ? Math.max(0, column - MAX_CONTEXT_LINE_CHARACTERS / 2) : 0;
  const end = start + MAX_CONTEXT_LINE_CHARACTERS;
  return `${start ? '...' : ''}${line.slice(start, end).toWellFormed()}${end < line.length ? '...' : ''}`;
}

/** Returns the source lines around a position, or `undefined` if the source has no such line. */
export async function readExcerpt(
  pages: Pages,
  content: string,
  entries: TextPageEntry[],
  { line, column }: { line: number; column: number },
): Promise<Excerpt | undefined> {
  const pre: string[] = [];
  const post: string[] = [];
  let found: Omit<Excerpt, 'pre' | 'post'> | undefined;
  for (const [at, [firstLine, place]] of entries.entries()) {
    const nextPageLine = entries[at + 1]?.[0] ?? Number.POSITIVE_INFINITY;
    if (firstLine > line + CONTEXT_LINES || nextPageLine <= line - CONTEXT_LINES) continue;
    const page = await pages.page(content, place, decodeText);
    const wanted = line - firstLine;
    const last = Math.min(wanted + CONTEXT_LINES, page.starts.length - 1);
    for (let index = Math.max(0, wanted - CONTEXT_LINES); index <= last; index++) {
      const text = lineOf(page, index);
      const offset = (page.starts[index] ?? 0) + Math.min(column, text.length);
      if (index === wanted) found = { line: clipped(text, column), page, place, offset, isPart: entries.length > 1 };
      else (index < wanted ? pre : post).push(clipped(text));
    }
  }
  return found && { ...found, pre, post };
}
