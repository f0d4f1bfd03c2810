// Once a bundler's output is final, this module uploads its source maps and reports the result.
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { messageOf } from '../../platform/log.ts';
import { DEFAULT_URL, parseUrl } from '../client/api.ts';
import type { BuildFiles } from '../maps/build-files.ts';
import { type FoundMap, findMaps } from '../maps/find-maps.ts';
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

export interface Report {
  summary?: string;
  warnings: string[];
  /** If `error` is set, the build must fail with this message. */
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
    sourceRoot: options.sourceRoot && expandHome(options.sourceRoot),
  });
  const [first, ...others] = problemsIn(uploads);
  const error = others.length ? `${first}, and ${others.length} more failed` : first;
  return { summary: `source maps: ${tallyOf(uploads)}`, warnings: warningsIn(uploads), error };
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

/** Lists the source maps of a build's scripts and style sheets. Any other `.map` file may be an application's asset. */
export const mapFilesIn = (files: BuildFiles): string[] => [
  ...new Set([
    ...findMaps(files).maps.flatMap(({ mapPath }) => mapPath ?? []),
    ...files.paths.filter((path) => path.endsWith('.css.map')),
  ]),
];

/** Uploads a build's maps. `deleteMaps` is true if the caller will then remove them from the output. */
export async function publish(files: BuildFiles, options: Options, deleteMaps: boolean): Promise<Report> {
  const { maps, withoutMap } = findMaps(files);
  if (options.upload === false || !(maps.length || withoutMap.length)) return { warnings: [] };
  const report: Report = maps.length
    ? await upload(files, maps, options).catch((error) => ({ warnings: [], error: messageOf(error) }))
    : { warnings: [], error: 'the build made none; turn source maps on in the bundler' };
  if (deleteMaps && maps.some(({ mapPath }) => !mapPath))
    report.warnings.push('inline source maps cannot be deleted, and will be published with their scripts');
  if (!report.error) return report;

  const advice =
    deleteMaps && maps.length ? `. Send them later with: apm-edge sourcemaps upload ${setAside(maps)}` : '';
  const error = `could not upload source maps: ${report.error}${advice}`;
  return options.onError === 'warn' ? { warnings: [...report.warnings, error] } : { warnings: report.warnings, error };
}
