// This module parses a page of source text in the language that its file name suggests.
import type { ParserOptions, ParserPlugin } from '@babel/parser';
import { fragmentsOf } from './fragments.ts';
import { addToOutline, type Outline } from './outline.ts';

const SCRIPT = /^([cm]?[jt]sx?|es6?|)$/;
const MARKUP = /^(vue|svelte|astro|html?)$/;
const SCRIPT_BLOCK = /<script\b(?:"[^"]*"|'[^']*'|[^>"'])*>(.*?)<\/script/dgis;

const TYPESCRIPT: ParserPlugin[] = ['typescript', 'decorators-legacy', 'decoratorAutoAccessors'];
const TSX: ParserPlugin[] = [...TYPESCRIPT, 'jsx'];
const JSX: ParserPlugin[] = ['jsx', 'decorators', 'decoratorAutoAccessors'];
const FLOW: ParserPlugin[] = [...JSX, 'flow'];

/**
 * A large source file is parsed one page at a time, so Babel's checks that depend on surrounding code are turned off.
 */
const LENIENT: ParserOptions = {
  sourceType: 'module',
  errorRecovery: true,
  attachComment: false,
  allowImportExportEverywhere: true,
  allowReturnOutsideFunction: true,
  allowSuperOutsideMethod: true,
  allowUndeclaredExports: true,
};

const extensionOf = (name: string): string => /\.(\w+)$/.exec(name.split('?', 1)[0] ?? '')?.[1]?.toLowerCase() ?? '';

export function isParsable(name: string): boolean {
  const extension = extensionOf(name);
  return SCRIPT.test(extension) || MARKUP.test(extension);
}

/**
 * Returns the ranges of a component's script blocks, or the whole text, since some loaders store the bare script under
 * the component's name.
 */
function scriptsOf(text: string, extension: string): [start: number, end: number][] {
  const blocks = MARKUP.test(extension) ? [...text.matchAll(SCRIPT_BLOCK)] : [];
  return blocks.length ? blocks.map((block) => block.indices?.[1] ?? [0, 0]) : [[0, text.length]];
}

function dialectsOf(extension: string): ParserPlugin[][] {
  if (extension === 'tsx') return [TSX];
  return /^[cm]?ts$/.test(extension) || MARKUP.test(extension) ? [TYPESCRIPT, TSX] : [JSX, FLOW, TSX];
}

/**
 * A piece cut from a large source file may hold statements, class members or object members, so it is parsed inside
 * each of these wrappers in turn.
 */
const FRAGMENT_WRAPPERS = [
  ['', ''],
  ['(class{', '})'],
  ['({', '})'],
] as const;

/**
 * Returns the functions, throws and calls in as much of a source text as parses. `isPart` is true if the text is only
 * one page of its file. Parsing is synchronous, so that an isolate holds one syntax tree at a time.
 */
type ParseOutline = (text: string, name: string, isPart: boolean) => Outline;

/** Loads Babel's parser on first use, because most isolates never need it and it would slow their start. */
export async function loadParser(): Promise<ParseOutline> {
  const { parse } = await import('@babel/parser');
  return (text, name, isPart) => {
    const outline: Outline = { scopes: [], throwSites: [], calls: [] };
    const extension = extensionOf(name);

    /**
     * Parses code that begins at offset `start` of the source text, and records its functions, throws and calls.
     * Top-level code counts as an anonymous function up to `end`.
     */
    function add(code: string, start: number, end: number): boolean {
      return dialectsOf(extension).some((plugins) => {
        try {
          const { program, errors } = parse(code, { ...LENIENT, plugins, startIndex: start });
          // If missing semicolons were tolerated, methods without their class would parse as calls followed by blocks.
          if (isPart && errors?.some(({ reasonCode }) => reasonCode === 'MissingSemicolon')) return false;
          addToOutline(outline, { ...program, start, end });
          return true;
        } catch {
          // Another syntax dialect may still parse the code. If none does, frames are named as if the source were
          // missing.
          return false;
        }
      });
    }

    const parsed = scriptsOf(text, extension).filter(([start, end]) => add(text.slice(start, end), start, end));
    if (parsed.length || !isPart) return outline;
    for (const { start, end, closers } of fragmentsOf(text)) {
      // A piece of a large source file may lie inside a function that began earlier, so its outermost code gets no
      // name.
      FRAGMENT_WRAPPERS.some(([before, after]) =>
        add(`${before}${text.slice(start, end)}\n${closers}${after}`, start - before.length, -1),
      );
    }
    return outline;
  };
}
