import { basename, join } from 'node:path';
import { isContentHashed } from '../../platform/content-hash.ts';
import { sha256Of } from '../../platform/digest.ts';
import { textOf } from '../../platform/text-encoding.ts';
import { DAY } from '../../platform/units.ts';
import type { Server } from '../client/api.ts';
import { CliError, EXIT } from '../client/errors.ts';
import type { BuildFiles } from './build-files.ts';
import { debugIdInForce, debugIdsOf } from './debug-ids.ts';
import { embedSources } from './embed-sources.ts';
import type { FoundMap } from './find-maps.ts';
import { createMapClient, type Release } from './map-client.ts';
import { mapsNothing, parseMap } from './map-json.ts';
import { sourceFoldersOf } from './project-folders.ts';
import { type Transfer, type TransferOptions, transferAll } from './transfers.ts';

/** An unchanged map without a version is uploaded again after this long, so that it does not expire while in use. */
const RESEND_UNVERSIONED_AFTER_MS = DAY;
const NEEDS_RELEASE = 'give --service and --version, or add debug IDs with `apm-edge sourcemaps inject`';

export interface UploadOptions extends Server, Release, TransferOptions {
  urlPrefix: string;
  /** If this is true, sources that a map lacks are read from disk and added to the upload. */
  embedSources: boolean;
  sourceRoot?: string;
  dryRun?: boolean;
  /** This advice ends the message about a source map without a debug ID. By default it names the command-line flags. */
  adviceWithoutId?: string;
}

export type Upload = Transfer<'uploaded' | 'unchanged' | 'skipped' | 'planned'> & { debug_id?: string };

export const isUrlPrefix = (text: string): boolean => /^([a-z][a-z\d+.-]*:\/)?\//i.test(text);

const codeOf = (files: BuildFiles, { scriptPath }: FoundMap): string =>
  scriptPath ? textOf(files.read(scriptPath)) : '';

/** Returns a map's bytes for upload, with missing sources and the script's debug ID added where needed. */
function prepare(
  files: BuildFiles,
  found: FoundMap,
  sourceFolders: string[] | undefined,
): { bytes: Buffer; warnings: string[]; debugId?: string; isUnregistered?: boolean; isEmpty?: boolean } {
  const bytes = found.read();
  const { map } = parseMap(bytes);
  if (!map) return { bytes, warnings: [] };
  const ids = debugIdsOf(codeOf(files, found), map);
  const debugId = debugIdInForce(ids);
  const mapPath = found.mapPath ?? join(files.root, found.bundle);
  const { embedded, warnings } = sourceFolders
    ? embedSources(map, { mapPath, scriptPath: found.scriptPath }, sourceFolders)
    : { embedded: 0, warnings: [] };
  const isChanged = embedded > 0 || debugId !== ids.inMap;
  return {
    bytes: isChanged ? Buffer.from(JSON.stringify({ ...map, debugId, debug_id: undefined })) : bytes,
    warnings,
    debugId,
    isUnregistered: Boolean(found.scriptPath) && !ids.registered,
    isEmpty: mapsNothing(map),
  };
}

export async function uploadMaps(files: BuildFiles, maps: FoundMap[], options: UploadOptions): Promise<Upload[]> {
  const { service, version, adviceWithoutId = NEEDS_RELEASE } = options;
  const hasRelease = Boolean(service && version);
  const hasDebugId = (map: FoundMap): boolean => Boolean(prepare(files, map, undefined).debugId);
  if (!hasRelease && !maps.some(hasDebugId))
    throw new CliError(`no map has a debug ID: ${adviceWithoutId}`, EXIT.usage);

  const client = createMapClient(options);
  const listed = await client.list(options, hasRelease ? undefined : Date.now() - RESEND_UNVERSIONED_AFTER_MS);
  const stored = new Set(
    listed
      .filter((map) => map.service === (service ?? '') && map.version === (version ?? ''))
      .map((map) => `${map.sha256} ${Boolean(map.debug_id)} ${map.bundle}`),
  );
  const sourceFolders = options.embedSources ? sourceFoldersOf(files.root, options.sourceRoot) : undefined;
  const urlOf = ({ bundle }: FoundMap): string =>
    `${options.urlPrefix.replace(/\/$/, '')}/${bundle.replace(/[%?#]/g, encodeURIComponent)}`;

  async function upload(map: FoundMap): Promise<Omit<Upload, 'bundle'>> {
    const { bytes, warnings, debugId, isUnregistered, isEmpty } = prepare(files, map, sourceFolders);
    const bundle = urlOf(map);
    // A map without a debug ID is skipped and not failed, because Next.js gives its polyfills none.
    if (!hasRelease && !debugId)
      return { result: 'skipped', warnings: isEmpty ? [] : [`no debug ID: ${adviceWithoutId}`] };
    // The Worker finds the map of a script with a hashed name even if the page sends no debug ID.
    if (!hasRelease && isUnregistered && !isEmpty && !isContentHashed(basename(map.bundle)))
      warnings.push(
        'the script does not tell the page its debug ID: run `apm-edge sourcemaps inject` before deploying',
      );
    const details = { debug_id: debugId, warnings };
    if (stored.has(`${sha256Of(bytes)} ${Boolean(debugId)} ${bundle}`)) return { result: 'unchanged', ...details };
    if (options.dryRun) return { result: 'planned', ...details };
    const reply = await client.put(bytes, { service, version, bundle });
    warnings.push(...(reply.warnings ?? []));
    return { result: 'uploaded', ...details };
  }

  const inOrder = maps.toSorted((a, b) => a.bundle.localeCompare(b.bundle));
  return transferAll(inOrder, options, (map) => ({ bundle: urlOf(map) }), upload);
}
