import type { ClusterClient } from '../cluster/client.ts';
import { log } from '../platform/log.ts';
import { MAX_AGENT_CONFIGS, replaceMirrored } from './store.ts';

interface KibanaEntry {
  service?: { name?: string; environment?: string };
  agent_name?: string;
  etag?: string;
  settings?: Record<string, unknown>;
}

interface SearchReply {
  timed_out?: boolean;
  _shards?: { failed?: number };
  hits?: { hits?: { _source: KibanaEntry }[] };
}

/** Copies Kibana's agent configurations into D1. If the search fails or is incomplete, D1 is left as it is. */
export async function mirrorKibanaConfigs(client: ClusterClient, db: D1Database): Promise<void> {
  const reply = await client('GET', '/.apm-agent-configuration/_search', {
    query: { size: String(MAX_AGENT_CONFIGS) },
  });
  // Most credentials may not read Kibana's restricted index, and a cluster without Kibana does not have that index.
  if (reply.status === 403) return;
  if (reply.problem.includes('index_not_found_exception')) return replaceMirrored(db, []);
  const found = reply.ok ? (reply.body as SearchReply | undefined) : undefined;
  if (!found?.hits?.hits || found.timed_out || found._shards?.failed) {
    return log.warn('agent_configs_not_mirrored', { problem: reply.problem || 'the search was incomplete' });
  }
  const entries = found.hits.hits.map(({ _source: { service, agent_name, etag, settings } }) => ({
    service: service?.name ?? '',
    environment: service?.environment ?? '',
    agent_name: agent_name ?? '',
    etag: etag ?? '',
    settings: Object.fromEntries(Object.entries(settings ?? {}).map(([name, value]) => [name, String(value)])),
  }));
  // Agents get the etag in a header, so a configuration is left out if its etag is not safe in a header.
  await replaceMirrored(
    db,
    entries.filter(({ etag }) => /^[\w+/=.-]{1,200}$/.test(etag)),
  );
}
