// Follows a position in a bundle to a place in a source, correcting for four ways in which the plain answer misleads.
import { type Header, LINE_BREAK, type Source } from './format.ts';
import type { Pages } from './pages.ts';
import { type Found, findSegments, type Segment } from './segment.ts';
import { type Excerpt, readExcerpt } from './source-text.ts';

/** How many segments after the start of a statement are searched for a property. */
export const MAX_SEGMENTS_AHEAD = 12;
/** No expression starts with one of these. */
const AFTER_TOKEN = /^(?:[\s;,)\]}]|\/\/|$)/;
const WORD = /^\.?([\w$]*)/;
const PEEKED_CHARACTERS = 100;
const COMMENT_OR_AWAIT = /\/\/.*|\/\*[\s\S]*?\*\/|\bawait\b/g;
/** Room for a function's parameters and a comment, between the last mapped token and an `await`. */
const MAX_CHARACTERS_TO_AWAIT = 400;

/** As browsers count: from 1. */
export interface Position {
  line: number;
  column: number;
  /** The property that could not be read, if the position is only that of the statement that reads it. */
  property?: string;
  /** The position is that of an `await`. */
  isAwaiting?: boolean;
}

interface Location {
  segment: Segment;
  source?: Source;
  excerpt?: Excerpt;
}

type Step = Omit<Found, 'segments'> & { location?: Location };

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
   * Firefox places a failed read of a property at the start of its statement. A minifier joins statements and folds
   * functions into their callers, so that start may come from another line. The read itself is then found by its name.
   */
  async locate({ line, column, property, isAwaiting }: Position): Promise<Location | undefined> {
    const start = await this.#callAt(line - 1, Math.max(0, column - 1));
    if (isAwaiting && start.location && !start.isExact) return this.#nextAwait(start.location);
    let { location, nextColumn } = start;
    if (!property || !start.location?.excerpt) return location;
    for (let step = 0; step < MAX_SEGMENTS_AHEAD; step++) {
      const excerpt = location?.excerpt;
      if (location && excerpt && WORD.exec(textAt(excerpt))?.[1] === property) {
        const { text } = excerpt.page;
        const isRead = text[excerpt.offset] === '.' || text[excerpt.offset - 1] === '.';
        const statement = start.location.segment;
        const isElsewhere = location.segment.source !== statement.source || location.segment.line !== statement.line;
        return isRead && isElsewhere ? location : start.location;
      }
      if (nextColumn === undefined) break;
      ({ location, nextColumn } = await this.#at(line - 1, nextColumn));
    }
    return start.location;
  }

  /** Webpack's minifier writes no segment for an `await`, which would take the token before it, often a line above. */
  async #nextAwait(before: Location): Promise<Location> {
    const { segment, source, excerpt } = before;
    if (!excerpt || !source?.text) return before;
    const ahead = excerpt.page.text.slice(excerpt.offset, excerpt.offset + MAX_CHARACTERS_TO_AWAIT);
    const keyword = [...ahead.matchAll(COMMENT_OR_AWAIT)].find(([text]) => text === 'await');
    const lines = ahead.slice(0, keyword?.index ?? 0).split(LINE_BREAK);
    if (lines.length === 1) return before;
    const moved = {
      ...segment,
      line: segment.line + lines.length - 1,
      column: lines.at(-1)?.length ?? 0,
      name: undefined,
    };
    return { segment: moved, source, excerpt: await readExcerpt(this.#pages, this.#content, source.text, moved) };
  }

  /** In an inlined `function(){…}(a)`, the call has no segment and would take the function's closing brace. */
  async #callAt(line: number, column: number): Promise<Step> {
    const step = await this.#at(line, column);
    const excerpt = step.location?.excerpt;
    if (step.isExact || step.nextColumn !== column + 1 || !excerpt || !textAt(excerpt).startsWith('}')) return step;
    const argument = await this.#at(line, column + 1);
    return argument.location ? argument : step;
  }

  /** SWC writes a segment for where a token ends before the one for the token that starts at the same column. */
  async #at(line: number, column: number): Promise<Step> {
    const { segments, ...found } = await findSegments(this.#pages, this.#content, this.#header.sections, {
      line,
      column,
    });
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
