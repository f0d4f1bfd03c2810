// From a position in a bundle to all that a frame needs to know about its origin. Answers are kept per isolate.
import { LRUCache } from 'lru-cache';
import { MIB } from '../../units.ts';
import { CACHE_BYTES } from '../cache-sizes.ts';
import type { Source } from '../format.ts';
import type { FunctionScope } from './function-scopes.ts';
import { Pages } from './pages.ts';
import { isParsable, parseScopes } from './parse-source.ts';
import { findSegment } from './segment.ts';
import { type Excerpt, readExcerpt } from './source-text.ts';

/** Per request, of work that no cache spared. An error from a real page needs a small part of each. */
export const MAX_COLD_POSITIONS = 2000;
export const MAX_PARSED_CHARACTERS = 4 * MIB;

/** Shared by every frame at the position, so never changed. Lines and columns count from 1. */
export interface Origin {
  /** Absent for a null source. */
  filename?: string;
  line: number;
  column: number;
  ignored: boolean;
  /** The enclosing function, if the source could be parsed. */
  function?: string;
  classname?: string;
  /** The name at the position. In a frame that made a call, it names the function called. */
  name?: string;
  contextLine?: string;
  context?: { pre?: string[]; post?: string[] };
  contextBytes: number;
}

export const NO_SEGMENT = 'no segment';
export type Lookup = Origin | typeof NO_SEGMENT;

const ENTRY_BYTES = 800;
const CALLEE =
  /^(?:new\s+|await\s+|\.)?(?!(?:if|for|while|switch|return|super|async|function)\b)([\p{ID_Start}$_#][\p{ID_Continue}$]*)\(/u;
const CALLEE_CHARACTERS = 200;
const positions = new LRUCache<string, Lookup>({ maxSize: CACHE_BYTES.origins });

export const positionKey = (content: string, line: number, column: number): string => `${content} ${line} ${column}`;
export const cachedOrigin = (key: string): Lookup | undefined => positions.get(key);

function contextOf(excerpt?: Excerpt): Pick<Origin, 'contextLine' | 'context' | 'contextBytes'> {
  const { pre = [], line = '', post = [] } = excerpt ?? {};
  const context = { pre: pre.length ? pre : undefined, post: post.length ? post : undefined };
  return {
    contextLine: line || undefined,
    context: context.pre || context.post ? context : undefined,
    contextBytes: Buffer.byteLength(JSON.stringify([pre, line, post])),
  };
}

/** Minifiers record a name only where they changed it. */
function calleeAt({ page, offset }: Excerpt): string | undefined {
  return CALLEE.exec(page.text.slice(offset, offset + CALLEE_CHARACTERS))?.[1];
}

/** A slice of a string keeps all of that string in memory, and two bytes to a character if any of it needs them. */
const detached = <Value>(value: Value): Value => JSON.parse(JSON.stringify(value));

class ParseBudgetSpent extends Error {}

/** One request's lookups, within its budget. */
export class Origins {
  readonly #pages: Pages;
  #lookups = 0;
  #parsedCharacters = 0;

  constructor(bucket: R2Bucket) {
    this.#pages = new Pages(bucket);
  }

  /** Throws when the map cannot be read. Browsers count lines and columns from 1, and maps from 0. */
  async find(content: string, line: number, column: number): Promise<Lookup> {
    if (++this.#lookups > MAX_COLD_POSITIONS)
      throw new Error(`the request has over ${MAX_COLD_POSITIONS} new positions`);
    const key = positionKey(content, line, column);
    const header = await this.#pages.header(content);
    const position = { line: line - 1, column: Math.max(0, column - 1) };
    const segment = await findSegment(this.#pages, content, header.sections, position);
    if (!segment) {
      positions.set(key, NO_SEGMENT, { size: ENTRY_BYTES });
      return NO_SEGMENT;
    }
    const [source, name] = await Promise.all([
      this.#pages.entry<Source>(content, header.sources, segment.source),
      segment.name === undefined ? undefined : this.#pages.entry<string>(content, header.names, segment.name),
    ]);
    const excerpt = source?.text && (await readExcerpt(this.#pages, content, source.text, segment));
    const scopes = excerpt ? await this.#scopes(content, source.name ?? '', excerpt) : [];
    const scope = excerpt && scopes?.findLast(({ start, end }) => start <= excerpt.offset && excerpt.offset < end);
    const origin: Origin = detached({
      filename: source?.name,
      line: segment.line + 1,
      column: segment.column + 1,
      ignored: source?.ignored ?? false,
      function: scope?.name,
      classname: scope?.classname,
      name: name || (excerpt && calleeAt(excerpt)),
      ...contextOf(excerpt),
    });
    const size = ENTRY_BYTES + 2 * (origin.contextBytes + (origin.filename?.length ?? 0));
    if (scopes) positions.set(key, origin, { size });
    return origin;
  }

  /** Nothing once the request has parsed its share. A later request will do it. */
  async #scopes(content: string, filename: string, { page, place }: Excerpt): Promise<FunctionScope[] | undefined> {
    if (!isParsable(filename)) return [];
    try {
      return await this.#pages.remember(`${content} ${place} scopes`, async () => {
        this.#parsedCharacters += page.text.length;
        if (this.#parsedCharacters > MAX_PARSED_CHARACTERS) throw new ParseBudgetSpent();
        const value = detached(await parseScopes(page.text, filename));
        return { value, bytes: value.reduce((sum, scope) => sum + 100 + 2 * scope.name.length, 0) };
      });
    } catch (error) {
      if (error instanceof ParseBudgetSpent) return undefined;
      throw error;
    }
  }
}
