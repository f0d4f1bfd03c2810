// For grouping, a source's path is normalised so that it is the same whichever bundler or package manager wrote it.
import { percentDecoded } from '../../platform/text.ts';
import { ANGULAR_INTERNALS, NEXT_INTERNALS } from '../frames/library-code.ts';

/** Bundlers start paths with prefixes such as `webpack://@scope/name/`, `turbopack:///[project]/` and `ng:///`. */
const BUNDLER_PREFIX =
  /^(?:(?:webpack|rspack)[\w-]*:\/\/(?:@[^/]+\/)?[^/]*\/|(?!file:)[a-z-]+:\/\/[^/]*\/+)?(?:\[project\]\/)?/;
/** A relative path starts with `../` or `./`. Next.js may put the name of a layer, in parentheses, before that. */
const RELATIVE_START = /^(?:\([\w-]+\)\/(?=\.))?(?:\.\.?\/)+/;
const ABSOLUTE = /^(?:file:|[a-z]:)?\//i;

export function sourceIdentity(filename: string): string {
  // A suffix is dropped from the path: a loader's query, webpack's hash after `|`, or Turbopack's layer in brackets.
  const [written = ''] = percentDecoded(filename)
    .replaceAll('\\', '/')
    .split(/[?|]| \[/, 1);
  const path = written
    .replace(NEXT_INTERNALS, 'node_modules/next/')
    .replace(ANGULAR_INTERNALS, 'node_modules/@angular/');
  // Under pnpm and Yarn, the folders above a package's own contain its version, so they are dropped from the path.
  const inPackage = path.lastIndexOf('node_modules/');
  if (inPackage >= 0) return path.slice(inPackage);
  // An absolute path starts with the folder of the build, which may be new every time.
  if (ABSOLUTE.test(path)) return path.slice(path.indexOf('/src/') + 1).replace(/^\//, '');
  return path.replace(BUNDLER_PREFIX, '').replace(RELATIVE_START, '');
}
