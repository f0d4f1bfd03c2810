// `apm-edge/testing` runs the real Worker in local workerd, for another project's tests.
import { randomUUID } from 'node:crypto';
import type { EventKind, EventsReply } from '../../api/delivery.ts';
import type { ApmDocument } from '../../api/document.ts';
import { isAdminOpen } from '../../settings/access.ts';
import { misspeltSettings, settingsOf } from '../../settings/settings.ts';
import { allPages, type Call, callApi } from '../client/api.ts';
import { readBuild } from '../maps/read-build.ts';
import { problemsIn } from '../maps/transfers.ts';
import { uploadMaps } from '../maps/upload-maps.ts';
import { connect } from './connection.ts';
import type { Setting } from './messages.ts';

export type { ApmDocument, EventKind };

const SETTLE_TIMEOUT_MS = 30_000;
/**
 * `reset` waits only this long for open requests. An idle agent keeps one open for 10 s, longer than a test hook may
 * run.
 */
const REQUEST_IN_FLIGHT_MS = 500;

export interface StartOptions {
  /** These are the Worker's settings, as in docs/settings.md. Nothing is read from `.dev.vars` or the environment. */
  settings?: Record<string, Setting>;
  /** The server listens on this port of 127.0.0.1. By default it chooses a free one. */
  port?: number;
  /** This function is called with each line that the Worker logs. */
  onLog?: (line: string) => void;
}

export interface EventsQuery {
  /**
   * Without a `kind`, a query returns every document except aggregated metrics. Asking for `rollup` returns those,
   * after closing their open intervals.
   */
  kind?: EventKind;
  service?: string;
  traceId?: string;
}

export interface SourceMapUpload {
  /** The source map may be JSON text, bytes or an object. If it has a debug ID, the other fields are optional. */
  map: string | Uint8Array | object;
  service?: string;
  version?: string;
  /** This is the URL or path of the script that the map describes. */
  bundle?: string;
}

export interface BuildUpload {
  /** `service` and `version` are both required, unless the maps have debug IDs. */
  service?: string;
  version?: string;
  /** This is the URL or path at which the build's folder is served. The default is `/`. */
  urlPrefix?: string;
}

export interface TestServer {
  /** Give this address to agents as `serverUrl`, or as `OTEL_EXPORTER_OTLP_ENDPOINT`. The console is at `/console`. */
  readonly url: string;
  /** Resolves once all that has reached the server is stored or parked. Rejects after `timeoutMs`, by default 30 s. */
  settled(options?: { timeoutMs?: number }): Promise<void>;
  /** Returns the stored documents, oldest first. The newest 10,000 are kept. */
  events(query?: EventsQuery): Promise<ApmDocument[]>;
  uploadSourceMap(upload: SourceMapUpload): Promise<void>;
  /** Uploads the maps of a build's output folder, including those that the plugin removed from it on this computer. */
  uploadSourceMaps(folder: string, upload?: BuildUpload): Promise<void>;
  /** Forgets all documents and roll-ups, queued ones included. Source maps stay. */
  reset(): Promise<void>;
  stop(): Promise<void>;
}

export async function start({ settings = {}, port = 0, onLog }: StartOptions = {}): Promise<TestServer> {
  const given = { ALLOW_UNAUTHENTICATED: 'true', ...settings };
  const read = settingsOf(given);
  const { faults, cluster, adminTokens } = read;
  const mistakes = [...faults, ...misspeltSettings(Object.keys(settings))];
  if (mistakes.length) throw new Error(`wrong settings: ${mistakes.join(' ')}`);
  const token = adminTokens[0] ?? randomUUID();
  // The test server's methods call the admin routes, so they need a token unless those routes are open.
  const needsAdminToken = !isAdminOpen(read);

  const connection = await connect(onLog);
  const { url = '' } = await connection
    .ask({ action: 'start', port, settings: needsAdminToken ? { ...given, ADMIN_TOKEN: token } : given })
    .catch(async (error: unknown) => {
      await connection.close();
      throw error;
    });
  const call = (method: string, path: string, request?: Call): Promise<unknown> =>
    callApi({ url, token }, method, path, request);

  async function settled({ timeoutMs = SETTLE_TIMEOUT_MS } = {}): Promise<void> {
    await connection.ask({ action: 'settle', timeoutMs });
  }

  async function storeRollups(): Promise<void> {
    const settle = (openStreamMs: number): Promise<unknown> =>
      connection.ask({ action: 'settle', timeoutMs: SETTLE_TIMEOUT_MS, openStreamMs });
    await settle(REQUEST_IN_FLIGHT_MS);
    await call('POST', '/admin/rollups/flush');
    await settle(0);
  }

  return {
    url,
    settled,
    async events({ kind, service, traceId } = {}) {
      if (cluster) throw new Error('with ELASTICSEARCH_URL set, documents go to that cluster. Search it instead');
      if (kind === 'rollup') await storeRollups();
      const query = { kind, service, trace_id: traceId, limit: 1000 };
      const pages = await allPages<EventsReply>({ url, token }, 'GET', '/admin/events', query);
      return pages.flatMap(({ events }) => events.map(({ document }) => document)).reverse();
    },
    async uploadSourceMap({ map, service, version, bundle }) {
      const query = { service_name: service, service_version: version, bundle_filepath: bundle };
      await call('PUT', '/assets/v1/sourcemaps', { query, body: typeof map === 'string' ? Buffer.from(map) : map });
    },
    async uploadSourceMaps(folder, { service, version, urlPrefix = '/' } = {}) {
      const { files, maps } = readBuild(folder);
      if (!maps.length)
        throw new Error(`${folder} holds no source map. Build it again, with apm-edge/plugin or with source maps on`);
      const options = { url, token, service, version, urlPrefix, embedSources: true };
      const problems = problemsIn(await uploadMaps(files, maps, options));
      if (problems.length) throw new Error(problems.join('\n'));
    },
    async reset() {
      await storeRollups();
      await call('DELETE', '/admin/events');
    },
    stop: connection.close,
  };
}
