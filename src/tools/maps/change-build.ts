// This module changes the files of a finished build, in which other files may hold hashes of their bytes. It updates
// the hashes in a service worker's list of files. Where it cannot keep the build working, it throws and changes nothing.
import { createHash } from 'node:crypto';
import { chmodSync, readdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MIB } from '../../platform/units.ts';
import { CliError } from '../client/errors.ts';
import { type BuildFiles, filesOnDisk, isFile, isInside, nameIn } from './build-files.ts';
import { COMPRESSIONS, isBinary, withOriginals } from './compression.ts';
import { isScript } from './find-maps.ts';
import { outerBuildFolders } from './project-folders.ts';

/** Changes to a build map each file's path to its new content, or to `undefined` if the file is to be deleted. */
export type Changes = Map<string, Buffer | undefined>;

/** A page may be a template with any extension, so every file of text is searched for hashes, up to this size. */
const MAX_SEARCHED_BYTES = 32 * MIB;
/** Source maps hold no hash that a browser checks, and a compressed copy is searched under its original's name. */
const NOT_SEARCHED = /\.(map|gz|br|zst)$/;
/** Templates and JSON writers may escape the `+` and `/` of base64. */
const PLUS = /\+|\\+u002b|&#(?:x2b|0?43);/gi;
const SLASH = /\\*\/|\\+u002f|&#(?:x2f|0?47);/gi;
const INTEGRITY_HASH = new RegExp(`sha(?:256|384|512)-(?:\\w|${PLUS.source}|${SLASH.source}){43,86}`, 'gi');
/** Workbox lists a file with its MD5 in quotes, and Angular's ngsw.json with its SHA-1. */
const LISTED_HASH = /(?<=["'`])(?:[\da-f]{32}|[\da-f]{40}|[\da-f]{64})(?=\\?["'`])/g;
const BYTES = 'latin1';
const UPLOAD_ALONE = 'Skip this step: `apm-edge sourcemaps upload` is enough, with --service and --version if it asks';

const integrityHashesOf = (bytes: Buffer): string[] =>
  ['sha256', 'sha384', 'sha512'].map((name) => `${name}-${createHash(name).update(bytes).digest('base64url')}`);
const listedHashesOf = (bytes: Buffer): string[] =>
  ['md5', 'sha1', 'sha256'].map((name) => createHash(name).update(bytes).digest('hex'));

function refuse(problem: string, advice: string): never {
  throw new CliError(`${problem}, so nothing was changed. ${advice}`);
}

/**
 * Returns, for each content hash, the files of a build that mention it. Parent folders are searched too, since the
 * given folder may be only a part of the build.
 */
function findHolders(files: BuildFiles): Map<string, string[]> {
  const above = outerBuildFolders(files.root).flatMap((folder) =>
    readdirSync(folder).map((name) => join(folder, name)),
  );
  const holders = new Map<string, string[]>();
  const paths = [...files.paths, ...above].filter((path) => isFile(path) && statSync(path).size <= MAX_SEARCHED_BYTES);
  const readable = withOriginals(filesOnDisk(files.root, paths));
  for (const path of readable.paths.filter((name) => !NOT_SEARCHED.test(name))) {
    const bytes = readable.read(path);
    if (isBinary(bytes)) continue;
    const text = bytes.toString(BYTES);
    const integrity = text.match(INTEGRITY_HASH)?.map((hash) => hash.replace(PLUS, '-').replace(SLASH, '_')) ?? [];
    for (const hash of new Set([...integrity, ...(text.match(LISTED_HASH) ?? [])]))
      holders.set(hash, [...(holders.get(hash) ?? []), path]);
  }
  return holders;
}

/**
 * Adds the edits that changing a build's files makes necessary, in their compressed copies and in lists of their
 * hashes.
 */
function withDependents(files: BuildFiles, wanted: Changes): Changes {
  const holders = findHolders(files);
  const replacements = new Map<string, string>();
  const changes: Changes = new Map();
  const allNames = files.paths.join('\n');
  const withNewHashes = (path: string): Buffer => {
    const text = (wanted.get(path) ?? files.read(path)).toString(BYTES);
    return Buffer.from(
      text.replace(LISTED_HASH, (hash) => replacements.get(hash) ?? hash),
      BYTES,
    );
  };

  /** Records the new content of one file of the build, and returns the files that list that file's hash. */
  function change(path: string, content: Buffer | undefined): string[] {
    changes.set(path, content);
    if (!holders.size) return [];
    const [name, before] = [nameIn(files, path), files.read(path)];
    const [page] = integrityHashesOf(before).flatMap((hash) => holders.get(hash) ?? []);
    if (page) {
      refuse(`${nameIn(files, page)} holds an integrity hash of ${name}`, UPLOAD_ALONE);
    }
    const after = content && listedHashesOf(content);
    return listedHashesOf(before).flatMap((hash, position) => {
      // A hash that is part of a file's name must stay, because the file keeps its name.
      const lists = allNames.includes(hash) ? [] : (holders.get(hash) ?? []);
      for (const list of lists) {
        const problem = `${nameIn(files, list)} holds a hash of ${name}`;
        if (!after) refuse(problem, "Leave source maps out of the service worker's list of files, and build again");
        if (!isInside(files.root, list)) refuse(problem, `Run the command on ${dirname(list)}`);
        if (!isFile(list) || isBinary(files.read(list)))
          refuse(problem, 'Run the command before compressing the build');
        replacements.set(hash, after[position] ?? hash);
      }
      return lists;
    });
  }

  function changeWithCopies(path: string, content: Buffer | undefined): string[] {
    const lists = change(path, content);
    for (const [extension, { compress }] of Object.entries(COMPRESSIONS)) {
      if (!content || !files.has(path + extension)) continue;
      if (!compress) refuse(`this Node cannot write ${nameIn(files, path + extension)}`, 'Use a newer Node');
      lists.push(...change(path + extension, compress(content)));
    }
    return lists;
  }

  // A file that lists hashes may have its own hash listed in another, so the update repeats. The loop ends, because no
  // file can hold a hash that depends on its own bytes.
  let lists = [...wanted].flatMap(([path, content]) => changeWithCopies(path, content));
  while (lists.length) lists = [...new Set(lists)].flatMap((path) => changeWithCopies(path, withNewHashes(path)));
  if (replacements.size) refuseIfTwinsDiverge(files, changes, replacements);
  return changes;
}

/**
 * Throws if two scripts have the same hash in a service worker's list but will differ after the changes. Every
 * occurrence of a hash is replaced alike, so one of the two would get a wrong hash.
 */
function refuseIfTwinsDiverge(files: BuildFiles, changes: Changes, replacements: Map<string, string>): void {
  for (const path of files.paths.filter(isScript)) {
    const [before, after] = [files.read(path), changes.get(path) ?? files.read(path)].map(listedHashesOf);
    if (before?.some((hash, position) => replacements.has(hash) && replacements.get(hash) !== after?.[position]))
      refuse(`${nameIn(files, path)} has the same hash as another script in a service worker's list`, UPLOAD_ALONE);
  }
}

/** Nitro, which is Nuxt's server, compiles the size of each public file into its own code. */
function refuseIfServedByNitro({ root }: BuildFiles): void {
  const output = [root, ...outerBuildFolders(root)].find((folder) => isFile(join(folder, 'nitro.json')));
  if (output && isFile(join(output, 'server/index.mjs')) && !isInside(join(output, 'server'), root))
    refuse(`the server in ${output} has recorded the size of each public script`, 'Use apm-edge/plugin');
}

/** Works out every edit to a build's files without writing, and returns a function that writes them. */
export function planChanges(files: BuildFiles, wanted: Changes): () => void {
  if ([...wanted.values()].some(Boolean)) refuseIfServedByNitro(files);
  const changes = wanted.size ? withDependents(files, wanted) : wanted;
  return () => {
    // Each file is first written under a temporary name, so that a full disk cannot leave the build half changed.
    const drafts = new Map<string, string>();
    try {
      for (const [path, content] of changes) {
        if (!content) continue;
        const target = realpathSync(path);
        const draft = `${target}.${process.pid}`;
        drafts.set(draft, target);
        writeFileSync(draft, content);
        chmodSync(draft, statSync(target).mode);
      }
      for (const [draft, target] of drafts) renameSync(draft, target);
    } finally {
      for (const draft of drafts.keys()) rmSync(draft, { force: true });
    }
    for (const [path, content] of changes) if (!content) rmSync(path, { force: true });
  };
}
