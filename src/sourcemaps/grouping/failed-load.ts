// A page that outlives a deploy fails to load chunks that no longer exist. The error names a file whose hash is new
// with every deploy, so it is grouped by what is left of that name without the hash.
import { isContentHashed } from '../../platform/content-hash.ts';

const MAX_READ_CHARACTERS = 1024;
/** Browsers, Vite, webpack, Rspack, Turbopack and Module Federation report a failed load in these words. */
const FAILED_LOAD =
  /dynamically imported module|Importing a module script failed|Unable to preload CSS|Loading (?:CSS )?chunk \S+ failed|Failed to load chunk|Loading script failed/;
const ASSET = /(?<![\w.~-])([\w.~-]+)\.([cm]?js|css|wasm)(?![\w.-]*[\w/])/g;
/**
 * A file name's content hash is eight characters of base 64, or the name's last part. A name of plain letters is no
 * hash.
 */
const HASH = /^(?![a-z]+$)[\w-]{8}$|^\d.*|[.-][\w-]{8}$|[.-][^.-]*$|^\w*\d\w*$/;

const withoutHash = (name: string): string => name.replace(/\.(?:chunk|bundle|min)$/, '').replace(HASH, '');

/** Removes the content hash from each file name in the text, as in `main-B7x2kQ9a.js`. */
export const withoutFileHashes = (text: string): string =>
  text.replace(ASSET, (file, name, extension) =>
    isContentHashed(`${name}.js`) ? `${withoutHash(name)}.${extension}` : file,
  );

/**
 * Returns the text by which errors about a failed load of a chunk are grouped, or `undefined` if the error message is
 * about something else.
 */
export function failedLoadText(message = ''): string | undefined {
  const start = message.slice(0, MAX_READ_CHARACTERS);
  if (!FAILED_LOAD.test(start)) return undefined;
  const [, name = '', extension = 'js'] = [...start.matchAll(ASSET)][0] ?? [];
  return `failed load\n${withoutHash(name)}.${extension}`;
}
