// What every bundler does once its output is final: upload the maps, and say how it went.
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
/** Goes into content hashes, so that a file with a debug ID never has the name of one without. Raise it with the code. */
export const HASH_SALT = 'apm-edge debug IDs 1';

export interface Report {
  summary?: string;
  warnings: string[];
  /** Set when the build is to fail. */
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

/** Maps that did not reach the Worker must be neither published nor lost. Returns the folder that they are in. */
function setAside(maps: FoundMap[]): string {
  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-maps-'));
  for (const { bundle, read } of maps) {
    const path = join(folder, `${bundle.replaceAll('../', '')}.map`);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, read());
  }
  return folder;
}

/** The output's map files, those of style sheets too. Another `.map` file may be an asset of the application. */
export const mapFilesIn = (files: BuildFiles): string[] => [
  ...new Set([
    ...findMaps(files).maps.flatMap(({ mapPath }) => mapPath ?? []),
    ...files.paths.filter((path) => path.endsWith('.css.map')),
  ]),
];

/** `deleteMaps` says whether the caller removes the maps from the output. */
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
