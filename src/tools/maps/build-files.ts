import { readdirSync, readFileSync, statSync } from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';

/** This gives access to a build's output files, on disk or in a bundler's memory. All paths are absolute. */
export interface BuildFiles {
  root: string;
  paths: string[];
  /** Tests whether a file exists, even outside `paths`, since a script can name a map outside the build's folder. */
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

export function isInside(folder: string, path: string): boolean {
  const segments = relative(folder, path);
  return segments.split(sep)[0] !== '..' && !isAbsolute(segments);
}

function* filesIn(folder: string): Generator<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== 'node_modules') yield* filesIn(path);
    else if (isFile(path)) yield path;
  }
}

/** Gives access to a build's files on disk: those in `paths`, or else every file under the folder. */
export function filesOnDisk(folder: string, paths?: string[]): BuildFiles {
  const root = resolve(folder);
  return { root, paths: (paths ?? [...filesIn(root)]).toSorted(), has: isFile, read: (path) => readFileSync(path) };
}

/**
 * Gives access to a build's files in memory. Each entry pairs a path, absolute or relative to the folder, with a
 * function that returns the file's content.
 */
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

/** Returns a file's path relative to the build's folder, with forward slashes. */
export const nameIn = ({ root }: BuildFiles, path: string): string => relative(root, path).split(sep).join('/');
