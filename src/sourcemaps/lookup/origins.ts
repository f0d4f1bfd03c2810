// This module looks up all that a frame needs to know about its original source. Results are cached in the isolate.

import { LRUCache } from 'lru-cache';
import { KIB, MIB } from '../../platform/units.ts';
import { CACHE_BYTES } from './cache-sizes.ts';
import { compact, receiverOf } from './code-text.ts';
import { ANONYMOUS, type FunctionScope } from './function-scopes.ts';
import { Locator, MAX_SEGMENTS_AHEAD, type Position } from './locate.ts';
import type { Outline } from './outline.ts';
import { Pages, remembered } from './pages.ts';
import { isParsable, loadParser } from './parse-source.ts';
import type { Excerpt } from './source-text.ts';

/**
 * One request may look up this many uncached source map positions, and parse this much source text. An error from a
 * real page needs far less.
 */
export const MAX_COLD_POSITIONS = 2000;
export const MAX_PARSED_CHARACTERS = 4 * MIB;

/**
 * An origin is what a source map says about one position in a bundle. Every frame at that position shares the object,
 * so it must not be changed. Its line and column count from 1.
 */
export interface Origin extends Pick<FunctionScope, 'classname' | 'superclass' | 'hasUnstableCallers'> {
  /** The file name is absent if the map lists the source as null. */
  filename?: string;
  line: number;
  column: number;
  ignored: boolean;
  /** This names the enclosing function, if the source could be parsed. */
  function?: string;
  /** This is the start of the enclosing function's code, which identifies it if it is anonymous. */
  opening?: string;
  /**
   * This lists the properties that the enclosing function uses, as in `.total.items`. It is absent for a very long
   * function.
   */
  properties?: string;
  /**
   * This is the object on which a TypeError's property access failed, as in `order.item.`. It is set only if the
   * function also uses that property on other objects.
   */
  receiver?: string;
  /**
   * This holds the start of the code of the call at a stack frame's position. It is set if the call is an assertion, or
   * if the enclosing function calls the same name more than once.
   */
  call?: { text: string; isAssertion: boolean };
  /** If a frame is at a `throw`, this holds the start of the thrown expression's code. */
  thrown?: string;
  /** If a frame is at the `new` of an error class, this names the class. */
  errorClass?: string;
  /** This is the identifier at a frame's original position. If the frame made a call, it names the function called. */
  name?: string;
  contextLine?: string;
  context?: { pre?: string[]; post?: string[] };
  contextBytes: number;
}

export const NO_SEGMENT = 'no segment';
export type Lookup = Origin | typeof NO_SEGMENT;

/** This estimates the memory that a cache entry takes in addition to its content. */
const ENTRY_BYTES = 1200;
const CALLEE =
  /^(?:new\s+|await\s+|\.)?(?!(?:if|for|while|switch|return|super|async|function)\b)([\p{ID_Start}$_#][\p{ID_Continue}$]*)\(/u;
/** A name or a piece of code that is copied from a source is cut to this length. */
const MAX_COPIED_CHARACTERS = 200;
const PROPERTY = /\.[a-z_$][\w$]*/gi;
/** The properties that a function uses are listed only if its code has up to this length, which is about 600 lines. */
const MAX_SCANNED_CHARACTERS = 24 * KIB;
const NO_OUTLINE: Outline = { scopes: [], throwSites: [], calls: [] };
const positions = new LRUCache<string, Lookup>({ maxSize: CACHE_BYTES.origins });

export const positionKey = (
  content: string,
  { line, column, property, holder = '', failedProperty, isAwaiting }: Position,
): string =>
  `${content} ${line} ${column}${failedProperty ? `.${failedProperty}` : ''}${property ? ` ${holder}.${property}` : ''}${isAwaiting ? ' await' : ''}`;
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

/**
 * Returns the name that is called at the position. It is read from the source, because minifiers record only the names
 * that they changed.
 */
function calleeAt({ page, offset }: Excerpt): string | undefined {
  return CALLEE.exec(page.text.slice(offset, offset + MAX_COPIED_CHARACTERS))?.[1];
}

/** Copies a value for the cache. In V8 a slice of a string would keep the whole source text in memory. */
const detached = <Value>(value: Value): Value => JSON.parse(JSON.stringify(value));

/** Describes the function and any `throw` statement that enclose a position in an original source file. */
function surroundings(
  { page, offset }: Excerpt,
  { scopes, throwSites, calls }: Outline,
  { failedProperty, holder }: Position,
): Partial<Origin> {
  const holdsPosition = ({ start, end }: { start: number; end: number }): boolean => start <= offset && offset < end;
  const copy = (start: number, end: number): string =>
    page.text.slice(start, Math.min(end, start + MAX_COPIED_CHARACTERS));
  const scope = scopes.findLast(holdsPosition);
  if (!scope) return {};
  const site = throwSites.findLast((candidate) => holdsPosition(candidate) && candidate.start >= scope.start);
  const call = calls.findLast((candidate) => holdsPosition(candidate) && candidate.start >= scope.start);
  const code = scope.end - scope.start > MAX_SCANNED_CHARACTERS ? undefined : page.text.slice(scope.start, scope.end);
  const isTopLevel = !scopes.some((outer) => outer !== scope && holdsPosition(outer));
  return {
    function: scope.name.slice(0, MAX_COPIED_CHARACTERS),
    classname: scope.classname?.slice(0, MAX_COPIED_CHARACTERS),
    superclass: scope.superclass?.slice(0, MAX_COPIED_CHARACTERS),
    hasUnstableCallers: scope.hasUnstableCallers,
    opening: scope.name === ANONYMOUS && !isTopLevel ? copy(scope.start, scope.end) : undefined,
    properties: code && [...new Set(code.match(PROPERTY))].join(''),
    receiver: code && failedProperty && receiverOf(code, failedProperty, offset - scope.start, holder),
    call: call && {
      text: compact(page.text.slice(call.start, Math.min(call.callEnd, call.start + MAX_SCANNED_CHARACTERS))).slice(
        0,
        MAX_COPIED_CHARACTERS,
      ),
      isAssertion: call.isAssertion,
    },
    thrown: site && copy(...site.value),
    errorClass:
      site?.errorClass && offset < site.errorClass[1] ? site.errorClass[0].slice(0, MAX_COPIED_CHARACTERS) : undefined,
  };
}

class ParseBudgetSpent extends Error {}

/** This class looks up source map positions for one request, and limits the work that the request can cause. */
export class Origins {
  readonly #pages: Pages;
  #lookups = 0;
  #parsedCharacters = 0;

  constructor(bucket: R2Bucket) {
    this.#pages = new Pages(bucket);
  }

  /** Looks up a position in the map that is stored under `content`. Throws if the map cannot be read. */
  async find(content: string, position: Position): Promise<Lookup> {
    this.#lookups += position.property ? MAX_SEGMENTS_AHEAD : 1;
    if (this.#lookups > MAX_COLD_POSITIONS) throw new Error(`the request has over ${MAX_COLD_POSITIONS} new positions`);
    const key = positionKey(content, position);
    const header = await this.#pages.header(content);
    const location = await new Locator(this.#pages, content, header).locate(position);
    if (!location) {
      positions.set(key, NO_SEGMENT, { size: ENTRY_BYTES });
      return NO_SEGMENT;
    }
    const { segment, source, excerpt } = location;
    const outline = excerpt ? await this.#outline(content, source?.name ?? '', excerpt) : NO_OUTLINE;
    const name = segment.name === undefined ? '' : await this.#pages.entry<string>(content, header.names, segment.name);
    const origin: Origin = detached({
      filename: source?.name,
      line: segment.line + 1,
      column: segment.column + 1,
      ignored: source?.ignored ?? false,
      ...(excerpt && outline && surroundings(excerpt, outline, position)),
      name: name || (excerpt && calleeAt(excerpt)),
      ...contextOf(excerpt),
    });
    const { contextBytes, filename = '', properties = '' } = origin;
    const size = ENTRY_BYTES + 2 * (contextBytes + filename.length) + properties.length;
    if (outline) positions.set(key, origin, { size });
    return origin;
  }

  /**
   * Returns a source file's functions, throws and calls, or `undefined` if the request has used up its parsing limit.
   */
  async #outline(content: string, filename: string, { page, place, isPart }: Excerpt): Promise<Outline | undefined> {
    if (!isParsable(filename)) return NO_OUTLINE;
    const parseOutline = await loadParser();
    try {
      return remembered(`${content} ${place} outline`, () => {
        this.#parsedCharacters += page.text.length;
        if (this.#parsedCharacters > MAX_PARSED_CHARACTERS) throw new ParseBudgetSpent();
        const json = JSON.stringify(parseOutline(page.text, filename, isPart));
        return { value: JSON.parse(json), bytes: 3 * json.length };
      });
    } catch (error) {
      if (error instanceof ParseBudgetSpent) return undefined;
      throw error;
    }
  }
}
