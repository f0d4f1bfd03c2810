// Once a bundler's output is final, this module uploads its source maps and reports the result.
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { messageOf } from '../../platform/log.ts';
import { DEFAULT_URL, parseUrl } from '../client/api.ts';
import type { BuildFiles } from '../maps/build-files.ts';
import { withOriginals } from '../maps/compression.ts';
import { type FoundMap, findMaps } from '../maps/find-maps.ts';
import { keepMaps } from '../maps/kept-maps.ts';
import { expandHome } from '../maps/paths.ts';
import { problemsIn, tallyOf, warningsIn } from '../maps/transfers.ts';
import { uploadMaps } from '../maps/upload-maps.ts';
import type { Options } from './options.ts';

export const NAME = 'apm-edge';
/**
 * This text goes into content hashes, so that adding debug IDs changes file names. Change it when the injected code
 * changes.
 */
export const HASH_SALT = 'apm-edge debug IDs 1';

export const NOTHING_UPLOADED = 'no source map was uploaded';
export const SERVER_BUILD = `${NOTHING_UPLOADED} from this build, which is for a server. Set serverMaps: true to upload them`;
const NO_SCRIPTS = `${NOTHING_UPLOADED}, because the build has no script whose name ends in .js, .mjs or .cjs`;
const NO_MAPS =
  'the build made none. Remove deleteMaps: false and any eval devtool, or turn source maps on in the bundler';
const WITHOUT_ID = 'list this plugin before any that compresses the output, or set its service and version options';
const MAPS_STAY = '. They stay in the output, where they may be published; deleteMaps: true removes them';

export interface Report {
  summary?: string;
  warnings: string[];
  /** If `error` is set, the plugin must fail the build with that message. */
  error?: string;
}

async function upload(files: BuildFiles, maps: FoundMap[], options: Options): Promise<Report> {
  const uploads = await uploadMaps(files, maps, {
    url: parseUrl(options.url || process.env.APM_EDGE_URL || DEFAULT_URL),
    token: options.token || process.env.APM_EDGE_TOKEN,
    service: options.service || undefined,
    version: options.version || undefined,
    urlPrefix: options.urlPrefix ?? '/',
    embedSources: options.embedSources ?? true,
    adviceWithoutId: WITHOUT_ID,
    sourceRoot: options.sourceRoot && expandHome(options.sourceRoot),
  });
  const [first, ...others] = problemsIn(uploads);
  const error = others.length ? `${first}, and ${others.length} more failed` : first;
  const warnings = warningsIn(uploads);
  if (uploads.every(({ result }) => result === 'skipped'))
    warnings.push(`${NOTHING_UPLOADED}, because none has a debug ID: ${WITHOUT_ID}`);
  return { summary: `source maps: ${tallyOf(uploads)}`, warnings, error };
}

/** Copies maps that failed to upload into a temporary folder, so that they are neither published nor lost. */
function setAside(maps: FoundMap[]): string {
  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-maps-'));
  for (const { bundle, read } of maps) {
    const path = join(folder, `${bundle.replaceAll('../', '')}.map`);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, read());
  }
  return folder;
}

function saveRemoved(files: BuildFiles, maps: FoundMap[]): string[] {
  const inline = maps.some(({ mapPath }) => !mapPath);
  const warnings = inline ? ['inline source maps cannot be deleted, and will be published with their scripts'] : [];
  try {
    keepMaps(files, maps);
  } catch (error) {
    warnings.push(`could not keep the source maps for apm-edge/testing: ${messageOf(error)}`);
  }
  return warnings;
}

/** Uploads a build's maps, and always says what happened. `areRemoved` is true if the output no longer holds them. */
export async function publish(output: BuildFiles, options: Options, areRemoved: boolean): Promise<Report> {
  const files = withOriginals(output);
  const { maps, withoutMap } = findMaps(files);
  const warnings = areRemoved ? saveRemoved(files, maps) : [];
  if (options.upload === false) return { summary: `${NOTHING_UPLOADED}, because upload is false`, warnings };
  if (!(maps.length || withoutMap.length)) return { warnings: [NO_SCRIPTS] };
  const report: Report = maps.length
    ? await upload(files, maps, options).catch((error) => ({ warnings: [], error: messageOf(error) }))
    : { warnings: [], error: NO_MAPS };
  warnings.push(...report.warnings);
  if (!report.error) return { summary: report.summary + (areRemoved ? '' : MAPS_STAY), warnings };

  const advice =
    areRemoved && maps.length ? `. Send them later with: apm-edge sourcemaps upload ${setAside(maps)}` : '';
  const error = `could not upload source maps: ${report.error}${advice}`;
  return options.onError === 'warn' ? { warnings: [...warnings, error] } : { warnings, error };
}

/**
 * Returns true if the plugin should turn on source maps, given the bundler's own setting. Frameworks set `false` on the
 * user's behalf, so that is overridden too, unless the maps would then stay in the output.
 */
export const shouldTurnMapsOn = (setting: unknown, { deleteMaps }: Options): boolean =>
  setting === undefined || (!setting && deleteMaps !== false);

/**
 * This symbol marks a bundler's options once the plugin has turned source maps on in them, because a later build may
 * reuse or copy the same object.
 */
export const TURNED_ON = Symbol.for('apm-edge turned source maps on');
