import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Searches upwards for package.json, because this code runs from `src` in a clone and from `dist` once installed. */
function findRoot(folder: string): string {
  return existsSync(join(folder, 'package.json')) ? folder : findRoot(dirname(folder));
}

const ROOT = findRoot(import.meta.dirname);

export const inPackage = (...parts: string[]): string => join(ROOT, ...parts);

interface Manifest {
  name: string;
  version: string;
  description: string;
  files: string[];
  dependencies: Record<string, string>;
  allowScripts: Record<string, boolean>;
}

export const readManifest = (): Manifest => JSON.parse(readFileSync(inPackage('package.json'), 'utf8'));
