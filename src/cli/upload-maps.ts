import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { sha256Of } from '../digest.ts';
import { messageOf } from '../log.ts';
import type { SourceMapInfo, SourceMapList } from '../sourcemaps/api-types.ts';
import { allPages, callApi, type ServerOptions } from './api.ts';
import { CliError, EXIT } from './errors.ts';
import type { FoundMap } from './find-maps.ts';
import { progress } from './output.ts';

const PATH = '/assets/v1/sourcemaps';
const TRIES = 4;
const FIRST_WAIT_MS = 500;

export interface UploadOptions extends ServerOptions {
  service: string;
  version: string;
  urlPrefix: string;
  concurrency: number;
  dryRun?: boolean;
}

export interface Upload {
  bundle: string;
  result: 'uploaded' | 'unchanged' | 'failed' | 'planned';
  problem?: string;
}

/** These routes also take the secret token, which is all that a build job should have. */
const withAnyToken = (options: ServerOptions): ServerOptions => ({
  ...options,
  token: options.token ?? process.env.ADMIN_TOKEN ?? process.env.SECRET_TOKEN,
});

async function withRetries<Result>(attempt: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (tries === TRIES || !(error instanceof CliError && error.isPassing)) throw error;
      await sleep(FIRST_WAIT_MS * 2 ** (tries - 1) * (0.5 + Math.random()));
    }
  }
}

export async function listMaps(
  options: ServerOptions & { service?: string; version?: string },
): Promise<SourceMapInfo[]> {
  const query = { service: options.service, version: options.version };
  const pages = await withRetries(() => allPages<SourceMapList>(withAnyToken(options), 'GET', PATH, query));
  return pages.flatMap(({ sourcemaps }) => sourcemaps);
}

async function uploadOne(map: FoundMap, options: UploadOptions, stored: Set<string>): Promise<Upload> {
  const bundle = `${options.urlPrefix.replace(/\/$/, '')}/${map.bundle.replace(/[%?#]/g, encodeURIComponent)}`;
  try {
    const bytes = map.read();
    if (stored.has(`${sha256Of(bytes)} ${bundle}`)) return { bundle, result: 'unchanged' };
    if (options.dryRun) return { bundle, result: 'planned' };
    const query = { service_name: options.service, service_version: options.version, bundle_filepath: bundle };
    const body = await promisify(gzip)(bytes);
    await withRetries(() => callApi(withAnyToken(options), 'PUT', PATH, { query, body }));
    return { bundle, result: 'uploaded' };
  } catch (error) {
    if (error instanceof CliError && error.exitCode === EXIT.unauthorised) throw error;
    return { bundle, result: 'failed', problem: messageOf(error) };
  }
}

/** One map that fails does not stop the others. */
export async function uploadMaps(maps: FoundMap[], options: UploadOptions): Promise<Upload[]> {
  const stored = new Set((await listMaps(options)).map(({ sha256, bundle }) => `${sha256} ${bundle}`));
  const uploads: Upload[] = [];
  const waiting = maps.values();
  const work = async (): Promise<void> => {
    for (const map of waiting) {
      const upload = await uploadOne(map, options, stored);
      progress(`[${uploads.push(upload)}/${maps.length}] ${upload.result} ${upload.bundle}`);
    }
  };
  await Promise.all(Array.from({ length: Math.max(1, options.concurrency) }, work));
  return uploads.sort((a, b) => a.bundle.localeCompare(b.bundle));
}
