import type { AgentConfig, AgentConfigInput, AgentConfigScope } from '../api/agent-config.ts';
import { withDeadline } from '../platform/deadline.ts';
import { sha256Of } from '../platform/digest.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';
import { InvalidAgentConfig } from './validate.ts';

/** Agents poll for their configuration at APM Server's interval, and an isolate reloads it from D1 as often. */
export const AGENT_CONFIG_TTL_SECONDS = 30;
/** The number of agent configurations is limited because each isolate holds all of them in memory. */
export const MAX_AGENT_CONFIGS = 2000;
/** Loading the configurations must be quick, because some agents give up their poll after 5 s. */
const LOAD_DEADLINE_MS = 2 * SECOND;

type Row = Omit<AgentConfig, 'settings' | 'applied'> & { settings: string; applied: number };

const configOf = (row: Row): AgentConfig => ({
  ...row,
  settings: JSON.parse(row.settings),
  applied: row.applied === 1,
});

// An agent configuration that is saved again with the same etag stays marked as applied.
const UPSERT = `
  INSERT INTO agent_configs (service, environment, source, agent_name, settings, etag, updated_at) VALUES (?, ?, ?, ?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET agent_name = excluded.agent_name, settings = excluded.settings, etag = excluded.etag,
    applied = applied AND etag = excluded.etag, updated_at = excluded.updated_at
  RETURNING *`;
const DELETE = 'DELETE FROM agent_configs WHERE service = ? AND environment = ? AND source = ?';

let cache: { configs: AgentConfig[]; loadedAt: number } | undefined;

export async function listConfigs(db: D1Database): Promise<AgentConfig[]> {
  const { results } = await db.prepare('SELECT * FROM agent_configs ORDER BY service, environment, source').all<Row>();
  return results.map(configOf);
}

/** Returns all agent configurations, with one query per isolate and interval. If D1 fails, it returns the last list. */
export async function cachedConfigs(db: D1Database, now: number = Date.now()): Promise<AgentConfig[] | undefined> {
  if (cache && now - cache.loadedAt < AGENT_CONFIG_TTL_SECONDS * 1000) return cache.configs;
  // Agents that poll while D1 is being read get the cached configurations, so that they do not each start a query.
  if (cache) cache.loadedAt = now;
  try {
    cache = { configs: await withDeadline(listConfigs(db), LOAD_DEADLINE_MS, 'D1'), loadedAt: now };
  } catch (error) {
    log.warn('agent_configs_not_loaded', { error: messageOf(error) });
  }
  return cache?.configs;
}

function upsert(
  db: D1Database,
  input: AgentConfigInput,
  source: AgentConfig['source'],
  etag: string,
): D1PreparedStatement {
  const { service, environment, agent_name, settings } = input;
  return db
    .prepare(UPSERT)
    .bind(service, environment, source, agent_name, JSON.stringify(settings), etag, new Date().toISOString());
}

const isSameScope = (a: AgentConfigScope, b: AgentConfigScope): boolean =>
  a.service === b.service && a.environment === b.environment;

export async function saveConfig(db: D1Database, input: AgentConfigInput): Promise<AgentConfig> {
  const others = (await listConfigs(db)).filter((config) => config.source === 'api' && !isSameScope(config, input));
  if (others.length >= MAX_AGENT_CONFIGS)
    throw new InvalidAgentConfig(`there are already ${MAX_AGENT_CONFIGS} entries; delete one first`);
  const etag = sha256Of(JSON.stringify(input)).slice(0, 40);
  const row = await upsert(db, input, 'api', etag).first<Row>();
  cache = undefined;
  return configOf(row as Row);
}

export async function deleteConfig(db: D1Database, { service, environment }: AgentConfigScope): Promise<boolean> {
  const { meta } = await db.prepare(DELETE).bind(service, environment, 'api').run();
  cache = undefined;
  return meta.changes > 0;
}

/** Replaces the configurations that were copied from Kibana with `wanted`, and writes only the rows that differ. */
export async function replaceMirrored(db: D1Database, wanted: (AgentConfigInput & { etag: string })[]): Promise<void> {
  const mirrored = (await listConfigs(db)).filter(({ source }) => source === 'kibana');
  const gone = mirrored.filter((config) => !wanted.some((entry) => isSameScope(entry, config)));
  const changed = wanted.filter(
    (entry) => !mirrored.some((config) => isSameScope(entry, config) && entry.etag === config.etag),
  );
  if (!gone.length && !changed.length) return;
  await db.batch([
    ...gone.map(({ service, environment }) => db.prepare(DELETE).bind(service, environment, 'kibana')),
    ...changed.map((entry) => upsert(db, entry, 'kibana', entry.etag)),
  ]);
  cache = undefined;
}

export async function markApplied(db: D1Database, config: AgentConfig): Promise<void> {
  if (config.applied) return;
  await db.prepare('UPDATE agent_configs SET applied = 1 WHERE etag = ?').bind(config.etag).run();
  config.applied = true;
}
