import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';

/** What a build has put out, on disk or still in a bundler's memory. Paths are absolute. */
export interface BuildFiles {
  root: string;
  paths: string[];
  /** May be true of a path outside `paths`, since a script can name a map outside the build's folder. */
  has(path: string): boolean;
  read(path: string): Buffer;
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function* filesIn(folder: string): Generator<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== 'node_modules') yield* filesIn(path);
    else if (isFile(path)) yield path;
  }
}

/** Without `paths`, every file under the folder. */
export function filesOnDisk(folder: string, paths?: string[]): BuildFiles {
  const root = resolve(folder);
  return { root, paths: (paths ?? [...filesIn(root)]).toSorted(), has: isFile, read: (path) => readFileSync(path) };
}

/** The keys are paths, absolute or from the folder. A file's content is asked for only when it is read. */
export function filesInMemory(folder: string, contents: [string, () => string | Uint8Array][]): BuildFiles {
  const root = resolve(folder);
  const byPath = new Map(contents.map(([name, content]) => [resolve(root, name), content]));
  return {
    root,
    paths: [...byPath.keys()].sort(),
    has: (path) => byPath.has(path),
    read: (path) => Buffer.from(byPath.get(path)?.() ?? ''),
  };
}

/** A file's path within the build, with forward slashes. */
export const nameIn = ({ root }: BuildFiles, path: string): string => relative(root, path).split(sep).join('/');
