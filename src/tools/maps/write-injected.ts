// This module writes scripts with new debug IDs into a finished build, where other files may depend on their bytes.
import { createHash } from 'node:crypto';
import { chmodSync, realpathSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { CliError } from '../client/errors.ts';
import { type BuildFiles, nameIn } from './build-files.ts';

const MAY_HOLD_INTEGRITY = /\.(html?|json|[cm]?js|txt|rsc|php)$/;
const INTEGRITY_HASH = /sha(?:256|384|512)-[\w+/]{43,86}/g;
const COMPRESSORS = { '.gz': gzipSync, '.br': brotliCompressSync };

/** Throws if a changed script has an integrity hash in the build, because browsers would refuse to run it. */
function refuseToBreakIntegrity(files: BuildFiles, changed: string[]): void {
  const holders = new Map<string, string>();
  for (const path of files.paths.filter((name) => MAY_HOLD_INTEGRITY.test(name))) {
    for (const [hash] of files.read(path).toString('latin1').matchAll(INTEGRITY_HASH)) holders.set(hash, path);
  }
  if (!holders.size) return;
  for (const path of changed) {
    for (const algorithm of ['sha256', 'sha384', 'sha512']) {
      const digest = createHash(algorithm).update(files.read(path)).digest('base64').replace(/=+$/, '');
      const holder = holders.get(`${algorithm}-${digest}`);
      if (!holder) continue;
      throw new CliError(
        `${nameIn(files, holder)} holds an integrity hash of ${nameIn(files, path)}, which a debug ID would break. ` +
          'Nothing was changed. Inject before the hashes are made, or use apm-edge/plugin',
      );
    }
  }
}

/** Replaces a file by renaming a temporary one, so that an interrupted run never leaves half a file. */
function replaceFile(path: string, content: Uint8Array): void {
  const target = realpathSync(path);
  const temporary = `${target}.${process.pid}.tmp`;
  writeFileSync(temporary, content);
  chmodSync(temporary, statSync(target).mode);
  renameSync(temporary, target);
}

export function writeInjected(files: BuildFiles, changes: Map<string, Buffer>): void {
  refuseToBreakIntegrity(files, [...changes.keys()]);
  for (const [path, content] of changes) {
    // Compressed copies are rewritten too, because web servers prefer them and would serve the old code.
    for (const [extension, compress] of Object.entries(COMPRESSORS)) {
      if (files.has(path + extension)) replaceFile(path + extension, compress(content));
    }
    replaceFile(path, content);
  }
}
