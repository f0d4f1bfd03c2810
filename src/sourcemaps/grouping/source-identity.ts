// One spelling of a source's path, whichever bundler or package manager wrote it. It is used for grouping only.
import { percentDecoded } from '../../platform/text.ts';
import { NEXT_INTERNALS } from '../frames/library-code.ts';

/** `webpack://@scope/name/`, `turbopack:///[project]/`, `ng:///` and their like. */
const BUNDLER_PREFIX =
  /^(?:(?:webpack|rspack)[\w-]*:\/\/(?:@[^/]+\/)?[^/]*\/|(?!file:)[a-z-]+:\/\/[^/]*\/+)?(?:\[project\]\/)?/;
/** `../`, `./`, and the layer that Next.js puts before `./`. */
const RELATIVE_START = /^(?:\([\w-]+\)\/(?=\.))?(?:\.\.?\/)+/;
const ABSOLUTE = /^(?:file:|[a-z]:)?\//i;

export function sourceIdentity(filename: string): string {
  // Loaders add a query, webpack a hash where two modules share a path, and Turbopack a layer after a space.
  const [written = ''] = percentDecoded(filename)
    .replaceAll('\\', '/')
    .split(/[?|]| \[/, 1);
  const path = written.replace(NEXT_INTERNALS, 'node_modules/next/');
  // The folders above a package hold its version under pnpm and Yarn.
  const inPackage = path.lastIndexOf('node_modules/');
  if (inPackage >= 0) return path.slice(inPackage);
  // An absolute path starts with the folder of the build, which may be new every time.
  if (ABSOLUTE.test(path)) return path.slice(path.indexOf('/src/') + 1).replace(/^\//, '');
  return path.replace(BUNDLER_PREFIX, '').replace(RELATIVE_START, '');
}
