import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const ROOT = join(import.meta.dirname, '../../..');

export const inProject = (...parts: string[]): string => join(ROOT, ...parts);

/** Writes a file only if it changed, and then by a rename, so that a running server never reads half of it. */
export function writeOutput(path: string, content: string | Uint8Array): void {
  const bytes = Buffer.from(content);
  if (existsSync(path) && readFileSync(path).equals(bytes)) return;
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, content, { mode: bytes.subarray(0, 2).toString() === '#!' ? 0o755 : 0o644 });
  renameSync(draft, path);
}
