// Parses a page of source text in the language that its name suggests.
import type { ParserOptions, ParserPlugin } from '@babel/parser';
import { type FunctionScope, functionScopes } from './function-scopes.ts';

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

/** Of each script in the text that parses, as offsets into the text. No tree outlives the call, or waits within it. */
export async function parseScopes(text: string, name: string): Promise<FunctionScope[]> {
  // Most isolates never need the parser, so it is kept out of their start-up.
  const { parse } = await import('@babel/parser');
  const extension = extensionOf(name);
  return scriptsOf(text, extension).flatMap(([start, end]) => {
    for (const plugins of dialectsOf(extension)) {
      try {
        const { program } = parse(text.slice(start, end), { ...LENIENT, plugins, startIndex: start });
        return functionScopes({ ...program, start, end });
      } catch {
        // The next dialect may fit. If none does, frames are named after their call sites.
      }
    }
    return [];
  });
}
