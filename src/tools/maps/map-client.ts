// This client calls the Worker's source map routes, and retries while the Worker is busy.
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { SourceMapInfo, SourceMapList, SourceMapUpload } from '../../api/sourcemaps.ts';
import { type Call, callApi, type Server } from '../client/api.ts';
import { CliError } from '../client/errors.ts';
import { tokenFor } from '../client/tokens.ts';

const PATH = '/assets/v1/sourcemaps';
const PAGE_SIZE = 1000;
const FIRST_WAIT_MS = 500;
const TRIES = 4;
const TRIES_WITH_RETRY_AFTER = 12;
/**
 * Retries of calls to the Worker end this long after the last call that succeeded, so that a large build does not wait
 * this long for each source map.
 */
const RETRY_WINDOW_MS = 180_000;

export interface Release {
  service?: string;
  version?: string;
}

interface MapClient {
  /** Lists the stored maps, newest first. Maps uploaded before `since`, in epoch milliseconds, are left out. */
  list(release: Release, since?: number): Promise<SourceMapInfo[]>;
  /** Uploads one map. If `uploadedAt` is given, the Worker keeps a stored map that is newer than that. */
  put(map: Uint8Array, target: Release & { bundle: string; uploadedAt?: string }): Promise<SourceMapUpload>;
}

export function createMapClient(options: Server): MapClient {
  // The source map routes also accept the secret token, so that a build job does not need the admin token.
  const server = { ...options, token: tokenFor(options, ['ADMIN_TOKEN', 'SECRET_TOKEN', 'READ_ONLY_TOKEN']) };
  let lastSuccess = Date.now();

  async function call<Result>(method: string, request: Call): Promise<Result> {
    for (let tries = 1; ; tries++) {
      try {
        const result = await callApi<Result>(server, method, PATH, request);
        lastSuccess = Date.now();
        return result;
      } catch (error) {
        if (!(error instanceof CliError && error.isTransient)) throw error;
        const { retryAfterMs } = error;
        const wait = (retryAfterMs ?? FIRST_WAIT_MS * 2 ** (tries - 1)) + Math.random() * FIRST_WAIT_MS;
        const isWorthWaiting =
          retryAfterMs === undefined
            ? tries < TRIES
            : tries < TRIES_WITH_RETRY_AFTER && Date.now() + wait < lastSuccess + RETRY_WINDOW_MS;
        if (!isWorthWaiting) throw error;
        await sleep(wait);
      }
    }
  }

  return {
    async list({ service, version }, since = -Infinity) {
      const maps: SourceMapInfo[] = [];
      let cursor: string | undefined;
      do {
        const page = await call<SourceMapList>('GET', { query: { service, version, limit: PAGE_SIZE, cursor } });
        const wanted = page.sourcemaps.filter(({ uploaded_at }) => Date.parse(uploaded_at) >= since);
        maps.push(...wanted);
        cursor = wanted.length === page.sourcemaps.length ? page.cursor : undefined;
      } while (cursor);
      return maps;
    },
    put: async (map, { service, version, bundle, uploadedAt }) =>
      call('PUT', {
        query: { service_name: service, service_version: version, bundle_filepath: bundle, uploaded_at: uploadedAt },
        body: await promisify(gzip)(map),
      }),
  };
}
