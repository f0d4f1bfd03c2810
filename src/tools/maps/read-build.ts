// This module finds the maps to upload for a path that a user gave: a build's folder, one script, or one map.
import { readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { type BuildFiles, filesOnDisk, isFile } from './build-files.ts';
import { withOriginals } from './compression.ts';
import { type FoundMap, findMaps } from './find-maps.ts';
import { keptMapsOf } from './kept-maps.ts';

export interface Build {
  files: BuildFiles;
  maps: FoundMap[];
  withoutMap: string[];
}

function readFolder(onDisk: BuildFiles): Build {
  const files = withOriginals(onDisk);
  const { maps, withoutMap } = findMaps(files);
  const kept = keptMapsOf(files, withoutMap);
  const found = new Set(kept.map(({ bundle }) => bundle));
  return { files, maps: [...maps, ...kept], withoutMap: withoutMap.filter((bundle) => !found.has(bundle)) };
}

export function readBuild(given: string): Build {
  const path = resolve(given);
  if (!isFile(path)) return readFolder(filesOnDisk(path));
  const folder = dirname(path);
  const neighbours = readdirSync(folder).map((name) => join(folder, name));
  const { files, maps, withoutMap } = readFolder(filesOnDisk(folder, neighbours.filter(isFile)));
  return {
    files,
    maps: maps.filter(({ scriptPath, mapPath }) => [scriptPath, mapPath].includes(path)),
    withoutMap: withoutMap.filter((bundle) => bundle === basename(path)),
  };
}
