// The plugin keeps the maps that it removes from a build in a private temporary folder, named by debug ID. The test
// server and `sourcemaps upload` find them there, so a build never has to hold its maps in order to be tested.
import { lstatSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { textOf } from '../../platform/text-encoding.ts';
import { DAY } from '../../platform/units.ts';
import { type BuildFiles, isFile } from './build-files.ts';
import { debugIdInForce, debugIdsOf } from './debug-ids.ts';
import type { FoundMap } from './find-maps.ts';

const KEEP_MS = 2 * DAY;

/**
 * Returns the temporary folder for the source maps that were removed from builds, or `undefined` if another user could
 * read or replace its files.
 */
function privateFolder(): string | undefined {
  const user = process.getuid?.();
  const folder = join(tmpdir(), `apm-edge-kept-maps-${user ?? 'user'}`);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch {
    return undefined;
  }
  const { uid, mode } = lstatSync(folder);
  return user === undefined || (uid === user && !(mode & 0o077)) ? folder : undefined;
}

function pathFor(folder: string, files: BuildFiles, script: string): string | undefined {
  const id = debugIdInForce(debugIdsOf(textOf(files.read(script)), {}));
  return id && join(folder, id);
}

/** Saves a build's maps, and removes those of builds that are more than two days old. */
export function keepMaps(files: BuildFiles, maps: FoundMap[]): void {
  const folder = privateFolder();
  if (!folder) return;
  for (const path of readdirSync(folder).map((name) => join(folder, name))) {
    const writtenAt = lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (writtenAt < Date.now() - KEEP_MS) rmSync(path, { force: true });
  }
  for (const { scriptPath, read } of maps) {
    const path = scriptPath && pathFor(folder, files, scriptPath);
    if (!path) continue;
    writeFileSync(`${path}.${process.pid}`, read());
    renameSync(`${path}.${process.pid}`, path);
  }
}

/**
 * Returns the source maps that the plugin removed from the build and saved, for those scripts that have one. `bundles`
 * are paths relative to the build's folder.
 */
export function keptMapsOf(files: BuildFiles, bundles: string[]): FoundMap[] {
  const folder = bundles.length ? privateFolder() : undefined;
  return bundles.flatMap((bundle) => {
    const scriptPath = join(files.root, bundle);
    const path = folder && pathFor(folder, files, scriptPath);
    return path && isFile(path) ? { bundle, scriptPath, read: () => readFileSync(path) } : [];
  });
}
