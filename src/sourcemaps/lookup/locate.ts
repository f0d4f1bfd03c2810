// This module maps a position in a bundle to a position in a source. It corrects four cases in which the nearest
// segment of the map is misleading.
import { type Header, LINE_BREAK, type Source } from './format.ts';
import type { Pages } from './pages.ts';
import { type Found, findSegments, type Segment } from './segment.ts';
import { type Excerpt, readExcerpt } from './source-text.ts';

/**
 * The property that a TypeError names is looked for in this many source map segments after the start of its statement.
 */
export const MAX_SEGMENTS_AHEAD = 12;
/** No expression starts with one of these characters, so a segment that points at one marks the end of a token. */
const AFTER_TOKEN = /^(?:[\s;,)\]}]|\/\/|$)/;
const WORD = /^\.?([\w$]*)/;
const PEEKED_CHARACTERS = 100;
const COMMENT_OR_AWAIT = /\/\/.*|\/\*[\s\S]*?\*\/|\bawait\b/g;
/**
 * An `await` is looked for this far past the last mapped token, which allows for a function's parameters and a comment.
 */
const MAX_CHARACTERS_TO_AWAIT = 400;

/** The line and column of a position in a bundle count from 1, as in a browser's stack trace. */
export interface Position {
  line: number;
  column: number;
  /** This names the property that could not be read, if the browser reported only the start of the statement. */
  property?: string;
  /** Firefox also names the property that was undefined, such as `gift` for `order.gift.price`. */
  holder?: string;
  /** This is the property that a TypeError's message says could not be read, whichever browser reported it. */
  failedProperty?: string;
  /** This is true if the frame was suspended at an `await`. */
  isAwaiting?: boolean;
}

interface Location {
  segment: Segment;
  source?: Source;
  excerpt?: Excerpt;
}

type Located = Omit<Found, 'segments'> & { location?: Location };

const textAt = (excerpt: Excerpt): string =>
  excerpt.page.text.slice(excerpt.offset, excerpt.offset + PEEKED_CHARACTERS);

export class Locator {
  readonly #pages: Pages;
  readonly #content: string;
  readonly #header: Header;

  constructor(pages: Pages, content: string, header: Header) {
    this.#pages = pages;
    this.#content = content;
    this.#header = header;
  }

  /**
   * Returns the place in a source for a position. Firefox reports a failed property read at the start of its statement,
   * which may belong to another line once a minifier has joined statements. The read is then found by the property's
   * name.
   */
  async locate({ line, column, property, holder, isAwaiting }: Position): Promise<Location | undefined> {
    const start = await this.#callAt(line - 1, Math.max(0, column - 1));
    if (isAwaiting && start.location && !start.isExact) return this.#nextAwait(start.location);
    let { location, nextColumn } = start;
    if (!property || !start.location?.excerpt) return location;
    const statement = start.location;
    let first: Location | undefined;
    for (let ahead = 0; ahead < MAX_SEGMENTS_AHEAD; ahead++) {
      const excerpt = location?.excerpt;
      if (location && excerpt && WORD.exec(textAt(excerpt))?.[1] === property) {
        const before = excerpt.page.text.slice(Math.max(0, excerpt.offset - PEEKED_CHARACTERS), excerpt.offset);
        const isRead = textAt(excerpt).startsWith('.') || before.endsWith('.');
        const isElsewhere =
          location.segment.source !== statement.segment.source || location.segment.line !== statement.segment.line;
        const found = isRead && isElsewhere ? location : statement;
        if (!holder || before.replace(/[\s!.]+$/, '').endsWith(`.${holder}`)) return found;
        first ??= found;
      }
      if (nextColumn === undefined) break;
      ({ location, nextColumn } = await this.#at(line - 1, nextColumn));
    }
    return first ?? statement;
  }

  /**
   * Moves a location to the next `await`. Webpack's minifier writes no segment for `await`, so it maps to the token
   * before, often a line above.
   */
  async #nextAwait(before: Location): Promise<Location> {
    const { segment, source, excerpt } = before;
    if (!excerpt || !source?.text) return before;
    const ahead = excerpt.page.text.slice(excerpt.offset, excerpt.offset + MAX_CHARACTERS_TO_AWAIT);
    const keyword = [...ahead.matchAll(COMMENT_OR_AWAIT)].find(([text]) => text === 'await');
    const lines = ahead.slice(0, keyword?.index ?? 0).split(LINE_BREAK);
    if (lines.length === 1) return before;
    const moved = { source: segment.source, line: segment.line + lines.length - 1, column: lines.at(-1)?.length ?? 0 };
    return { segment: moved, source, excerpt: await readExcerpt(this.#pages, this.#content, source.text, moved) };
  }

  /**
   * In an inlined `function(){…}(a)` the call has no segment and maps to the closing brace, so the argument's segment
   * is used.
   */
  async #callAt(line: number, column: number): Promise<Located> {
    const call = await this.#at(line, column);
    const excerpt = call.location?.excerpt;
    if (call.isExact || call.nextColumn !== column + 1 || !excerpt || !textAt(excerpt).startsWith('}')) return call;
    const argument = await this.#at(line, column + 1);
    return argument.location ? argument : call;
  }

  /**
   * Looks up one position. Where one token ends and another starts, SWC writes two segments at one column, and the one
   * for the start is wanted.
   */
  async #at(line: number, column: number): Promise<Located> {
    const { segments, ...found } = await findSegments(this.#pages, this.#content, this.#header.sections, line, column);
    let first: Location | undefined;
    for (const segment of segments) {
      const source = await this.#pages.entry<Source>(this.#content, this.#header.sources, segment.source);
      const excerpt = source?.text && (await readExcerpt(this.#pages, this.#content, source.text, segment));
      const location = { segment, source, excerpt };
      if (!excerpt || !AFTER_TOKEN.test(textAt(excerpt))) return { location, ...found };
      first ??= location;
    }
    return { location: first, ...found };
  }
}
