// This module works out which folders around a build's output belong to the same project.
import { existsSync, realpathSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { isInside } from './build-files.ts';

const isProject = (folder: string): boolean => ['package.json', '.git'].some((name) => existsSync(join(folder, name)));

/** Lists the folder and its ancestors up to the repository's root, but never the home or temporary folder above it. */
function foldersUpFrom(folder: string): string[] {
  const parent = dirname(folder);
  const isShared = [homedir(), tmpdir()].some((shared) =>
    isInside(parent, existsSync(shared) ? realpathSync(shared) : shared),
  );
  return existsSync(join(folder, '.git')) || isShared || parent === dirname(parent)
    ? [folder]
    : [folder, ...foldersUpFrom(parent)];
}

/**
 * Returns the folders that sources may be read from, likeliest first. These are the packages, working folder and
 * repository that contain the build, or the build's parent folder if there are none.
 */
export function sourceFoldersOf(buildFolder: string, sourceRoot?: string): string[] {
  const above = foldersUpFrom(realpathSync(existsSync(buildFolder) ? buildFolder : '.'));
  const marked = above.filter((folder) => (folder === process.cwd() && folder !== above[0]) || isProject(folder));
  const folders = marked.length ? marked : above.slice(0, 2).reverse();
  return sourceRoot ? [realpathSync(sourceRoot), ...folders] : folders;
}

/** Lists the folders between a build's folder and its project, such as `dist` for `dist/assets`. */
export function outerBuildFolders(buildFolder: string): string[] {
  const above = foldersUpFrom(realpathSync(buildFolder));
  return above.slice(1, Math.max(0, above.findIndex(isProject)));
}
