// This module copies source maps from Kibana, which keeps each as one document, compressed with zlib and in base64.
import { promisify } from 'node:util';
import { unzip } from 'node:zlib';
import { type ClusterClient, type ClusterRequest, createClusterClient } from '../../cluster/client.ts';
import { sha256Of } from '../../platform/digest.ts';
import { MINUTE } from '../../platform/units.ts';
import { settingsOf } from '../../settings/settings.ts';
import { CliError, EXIT } from '../client/errors.ts';
import { readDevVars } from '../client/variables-file.ts';
import { createMapClient, type Release } from '../maps/map-client.ts';
import { type Transfer, type TransferOptions, transferAll } from '../maps/transfers.ts';
import type { ServerOptions } from './options.ts';

const INDEX = '.apm-source-map';
const PAGE_SIZE = 500;
/** A request to the cluster gets this long, because one document can hold a source map of many megabytes. */
const CLUSTER_DEADLINE_MS = 2 * MINUTE;
/**
 * An imported source map may inflate to twice the Worker's size limit, so that one which is merely too large gets the
 * Worker's clearer error.
 */
const MAX_INFLATED_BYTES = 256 * 1024 * 1024;

export interface ImportOptions extends ServerOptions, Release, TransferOptions {
  elasticsearchUrl?: string;
  dryRun?: boolean;
}

type Import = Transfer<'imported' | 'unchanged' | 'kept newer' | 'planned'> & Release;

interface KibanaMap {
  _id: string;
  _source: {
    created?: string;
    content?: string;
    file?: { path?: string };
    service?: { name?: string; version?: string };
  };
}

interface SearchReply {
  _scroll_id?: string;
  timed_out?: boolean;
  _shards?: { failed?: number };
  hits?: { hits: KibanaMap[] };
}

/** Connects to Kibana's cluster. Credentials from .dev.vars are not sent to a URL that was given as an option. */
function connect(url: string | undefined): ClusterClient {
  const variables = url ? { ...process.env, ELASTICSEARCH_URL: url } : { ...readDevVars(), ...process.env };
  const own = Object.entries(variables).filter(([name]) => name.startsWith('ELASTICSEARCH_'));
  const { cluster, clusterFault } = settingsOf(Object.fromEntries(own));
  if (cluster) return createClusterClient(cluster);
  throw new CliError(clusterFault ?? "name Kibana's cluster with --elasticsearch-url or ELASTICSEARCH_URL", EXIT.usage);
}

async function search(
  cluster: ClusterClient,
  path: string,
  request: ClusterRequest,
): Promise<SearchReply & { maps: KibanaMap[] }> {
  const { status, ok, body, problem } = await cluster('POST', path, { ...request, deadlineMs: CLUSTER_DEADLINE_MS });
  if (status === 403) {
    throw new CliError(
      `the cluster's credentials need the \`read\` privilege on ${INDEX}, with \`allow_restricted_indices: true\` (${problem})`,
    );
  }
  if (status === 404 && problem.includes('index_not_found'))
    throw new CliError(`the cluster has no ${INDEX}, where Kibana 8.7 and later keep source maps`);
  if (!ok) throw new CliError(`cannot read ${INDEX}: ${problem}`);
  const reply = (body ?? {}) as SearchReply;
  if (!reply.hits || reply.timed_out || reply._shards?.failed)
    throw new CliError(`the cluster did not answer in full for ${INDEX}; check its health, and run the import again`);
  return { ...reply, maps: reply.hits.hits };
}

/** Lists Kibana's source maps without their content, so that the scroll search ends long before it could expire. */
async function listKibanaMaps(cluster: ClusterClient): Promise<KibanaMap[]> {
  const body = { size: PAGE_SIZE, sort: ['_doc'], _source: { excludes: ['content'] } };
  const maps: KibanaMap[] = [];
  let page = await search(cluster, `/${INDEX}/_search`, { query: { scroll: '2m' }, body });
  while (page.maps.length) {
    maps.push(...page.maps);
    page = await search(cluster, '/_search/scroll', { body: { scroll: '2m', scroll_id: page._scroll_id } });
  }
  await cluster('DELETE', '/_search/scroll', { body: { scroll_id: page._scroll_id } });
  return maps;
}

async function contentOf(cluster: ClusterClient, id: string): Promise<Buffer> {
  // The source map is fetched with `_search`, because its id holds slashes that a proxy may not pass on in a path.
  const { maps } = await search(cluster, `/${INDEX}/_search`, { body: { query: { ids: { values: [id] } } } });
  const content = maps[0]?._source.content;
  if (!content) throw new Error('Kibana holds no content for it');
  return promisify(unzip)(Buffer.from(content, 'base64'), { maxOutputLength: MAX_INFLATED_BYTES }).catch((error) => {
    throw new Error(`its content is not base64 of zlib: ${error.message}`);
  });
}

const targetOf = ({ _id, _source: { service, file } }: KibanaMap): Release & { bundle: string } => ({
  service: service?.name,
  version: service?.version,
  bundle: file?.path ?? _id,
});

/** Returns the time at which Kibana got a map. A map without a date counts as older than any upload. */
const createdOf = ({ _source: { created } }: KibanaMap): number => new Date(created ?? 0).getTime() || 0;

export async function importMaps(options: ImportOptions): Promise<Import[]> {
  const cluster = connect(options.elasticsearchUrl);
  const client = createMapClient(options);
  const keyOf = ({ service, version, bundle }: Release & { bundle: string }): string =>
    JSON.stringify([service, version, bundle]);
  const isWanted = ({ service, version }: Release): boolean =>
    (options.service ?? service) === service && (options.version ?? version) === version;
  const maps = (await listKibanaMaps(cluster)).filter((map) => isWanted(targetOf(map)));
  const stored = new Map((await client.list(options)).map((map) => [keyOf(map), map]));

  async function importOne(map: KibanaMap): Promise<Pick<Import, 'result' | 'warnings'>> {
    const target = targetOf(map);
    const present = stored.get(keyOf(target));
    const presentSince = present ? Date.parse(present.uploaded_at) : -Infinity;
    if (presentSince === createdOf(map)) return { result: 'unchanged' };
    if (presentSince > createdOf(map)) return { result: 'kept newer' };
    if (options.dryRun) return { result: 'planned' };
    const content = await contentOf(cluster, map._id);
    // The import sends the source map's date, so that the Worker keeps a newer map that was uploaded meanwhile.
    const reply = await client.put(content, { ...target, uploadedAt: new Date(createdOf(map)).toISOString() });
    if (!reply.kept_newer) return { result: 'imported', warnings: reply.warnings };
    return { result: reply.sha256 === sha256Of(content) ? 'unchanged' : 'kept newer' };
  }

  const oldestFirst = maps.sort((a, b) => createdOf(a) - createdOf(b));
  return transferAll(oldestFirst, options, targetOf, importOne);
}
