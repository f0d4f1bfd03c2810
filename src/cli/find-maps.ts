// Pairs the bundles in a build folder with their source maps.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';

export interface FoundMap {
  /** The bundle's path within the folder, with forward slashes. */
  bundle: string;
  read(): Buffer;
}

const SCRIPT = /\.[cm]?js$/;
const SCRIPT_MAP = /\.[cm]?js\.map$/;
const COMMENT = /\/[/*][#@]\s*sourceMappingURL=([^\s'"`*]+)\s*(?:\*\/)?[ \t\r]*$/gm;

function* filesIn(folder: string): Generator<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== 'node_modules') yield* filesIn(path);
    else if (isFile(path)) yield path;
  }
}

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const referenceIn = (script: string): string | undefined =>
  [...readFileSync(script, 'utf8').matchAll(COMMENT)].at(-1)?.[1];

function inlineMap(dataUrl: string): Buffer {
  const comma = dataUrl.indexOf(',');
  const data = dataUrl.slice(comma + 1);
  return dataUrl.slice(0, comma).endsWith(';base64') ? Buffer.from(data, 'base64') : Buffer.from(decoded(data));
}

/** A full URL says where the map is served, which need not be in this folder, so ever shorter ends of it are tried. */
function candidatesFor(reference: string, script: string, root: string): string[] {
  const path = decoded(reference.replace(/[?#].*/, ''));
  if (!/^([a-z]+:)?\//i.test(path)) return [join(dirname(script), path)];
  const steps = path.split('/').filter((step) => step && step !== '..');
  return [join(dirname(script), basename(path)), ...steps.map((_, from) => join(root, ...steps.slice(from)))];
}

export function findMaps(root: string): { maps: FoundMap[]; withoutMap: string[] } {
  const files = [...filesIn(root)].sort();
  const nameOf = (path: string): string => relative(root, path).split(sep).join('/');
  const maps: FoundMap[] = [];
  const withoutMap: string[] = [];
  const paired = new Set<string>();
  for (const script of files.filter((path) => SCRIPT.test(path))) {
    const reference = referenceIn(script);
    const isInline = reference?.startsWith('data:');
    const file = [...(reference && !isInline ? candidatesFor(reference, script, root) : []), `${script}.map`].find(
      isFile,
    );
    paired.add(`${script}.map`).add(file ?? '');
    if (isInline) maps.push({ bundle: nameOf(script), read: () => inlineMap(referenceIn(script) ?? '') });
    else if (file) maps.push({ bundle: nameOf(script), read: () => readFileSync(file) });
    else withoutMap.push(nameOf(script));
  }
  // Builds often move their maps to a folder of their own, so as not to publish them.
  for (const file of files.filter((path) => SCRIPT_MAP.test(path) && !paired.has(path))) {
    maps.push({ bundle: nameOf(file).slice(0, -'.map'.length), read: () => readFileSync(file) });
  }
  return { maps, withoutMap };
}
