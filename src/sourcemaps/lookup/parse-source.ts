// Parses a page of source text in the language that its name suggests.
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

/** A page may be a part of a file, so rules that depend on what surrounds it are off. */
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

/** A component's script blocks. Some loaders put the bare script under the component's name. */
function scriptsOf(text: string, extension: string): [start: number, end: number][] {
  const blocks = MARKUP.test(extension) ? [...text.matchAll(SCRIPT_BLOCK)] : [];
  return blocks.length ? blocks.map((block) => block.indices?.[1] ?? [0, 0]) : [[0, text.length]];
}

function dialectsOf(extension: string): ParserPlugin[][] {
  if (extension === 'tsx') return [TSX];
  return /^[cm]?ts$/.test(extension) || MARKUP.test(extension) ? [TYPESCRIPT, TSX] : [JSX, FLOW, TSX];
}

/** A fragment holds statements, the members of a class, or those of an object. */
const FRAGMENT_WRAPPERS = [
  ['', ''],
  ['(class{', '})'],
  ['({', '})'],
] as const;

/**
 * Outlines what parses of the text. `isPart` is for one of a source's several pages. It is synchronous, so an isolate
 * holds one syntax tree at a time.
 */
type ParseOutline = (text: string, name: string, isPart: boolean) => Outline;

/** Most isolates never need the parser, so it is kept out of their start-up. */
export async function loadParser(): Promise<ParseOutline> {
  const { parse } = await import('@babel/parser');
  return (text, name, isPart) => {
    const outline: Outline = { scopes: [], throwSites: [] };
    const extension = extensionOf(name);

    /** `start` is where the code stands in the text. Up to `end`, code outside all functions counts as anonymous. */
    function add(code: string, start: number, end: number): boolean {
      return dialectsOf(extension).some((plugins) => {
        try {
          const { program, errors } = parse(code, { ...LENIENT, plugins, startIndex: start });
          // With semicolons added, methods that lack their class would pass for calls and blocks.
          if (isPart && errors?.some(({ reasonCode }) => reasonCode === 'MissingSemicolon')) return false;
          addToOutline(outline, { ...program, start, end });
          return true;
        } catch {
          // The next dialect may fit. If none does, frames are named as if the source were missing.
          return false;
        }
      });
    }

    const parsed = scriptsOf(text, extension).filter(([start, end]) => add(text.slice(start, end), start, end));
    if (parsed.length || !isPart) return outline;
    for (const { start, end, closers } of fragmentsOf(text)) {
      // A fragment may lie in a function that began on an earlier page, so its outermost code stays without a name.
      FRAGMENT_WRAPPERS.some(([before, after]) =>
        add(`${before}${text.slice(start, end)}\n${closers}${after}`, start - before.length, -1),
      );
    }
    return outline;
  };
}
