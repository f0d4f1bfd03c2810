// Agents' Elasticsearch API keys. Results are kept under a digest of the whole credential, so that knowing a key's id
// gains nothing, and good ones also in D1, so that a new isolate can let them in while the cluster is down.

import { LRUCache } from 'lru-cache';
import { withDeadline } from '../platform/deadline.ts';
import { sha256Of } from '../platform/digest.ts';
import { log, messageOf } from '../platform/log.ts';
import { DAY, MINUTE, SECOND } from '../platform/units.ts';
import type { ClusterClient } from './client.ts';

/** As APM Server: a revoked key stops working within this time. */
const API_KEY_FRESH_MS = MINUTE;
/** How long a key that was good is trusted while the cluster cannot be asked. */
const API_KEY_OUTAGE_GRACE_MS = DAY;
/** Bounds the rows written to remember a key for other isolates. */
const API_KEY_REMEMBER_EVERY_MS = 10 * MINUTE;
/** The Python and Java agents wait 5 s for a reply. */
const API_KEY_CHECK_DEADLINE_MS = 2 * SECOND;
/** With the check's own deadline, a slow D1 still leaves the agent its reply in time. */
const API_KEY_STORE_DEADLINE_MS = SECOND;
const MAX_CACHED_API_KEYS = 1000;

export const PRIVILEGES = ['event:write', 'config_agent:read', 'sourcemap:write'] as const;
export type Privilege = (typeof PRIVILEGES)[number];

interface Verdict {
  /** Empty for a key that the cluster rejects. */
  privileges: Privilege[];
  confirmedAt: number;
  askedAt: number;
  rememberedAt: number;
}

// Good and bad keys are cached apart, so that a flood of wrong keys cannot push out the good ones.
const goodKeys = new LRUCache<string, Verdict>({ max: MAX_CACHED_API_KEYS });
const badKeys = new LRUCache<string, Verdict>({ max: MAX_CACHED_API_KEYS });

async function askCluster(client: ClusterClient, credential: string): Promise<Privilege[] | undefined> {
  const reply = await client('POST', '/_security/user/_has_privileges', {
    body: { application: [{ application: 'apm', privileges: PRIVILEGES, resources: ['-'] }] },
    headers: { authorization: `ApiKey ${credential}` },
    deadlineMs: API_KEY_CHECK_DEADLINE_MS,
  });
  if (reply.status === 401 || reply.status === 403) return [];
  const body = reply.body as { application?: { apm?: { '-'?: Record<string, boolean> } } } | undefined;
  const granted = reply.ok ? body?.application?.apm?.['-'] : undefined;
  if (!granted) log.warn('api_key_not_checked', { status: reply.status });
  return granted && PRIVILEGES.filter((privilege) => granted[privilege] === true);
}

/** D1 only helps a new isolate through an outage, so a query that fails or hangs must not fail the request. */
function bestEffort<Result>(query: Promise<Result>): Promise<Result | undefined> {
  return withDeadline(query, API_KEY_STORE_DEADLINE_MS, 'D1').catch((error): undefined => {
    log.warn('api_key_store_failed', { error: messageOf(error) });
  });
}

async function recall(db: D1Database, digest: string): Promise<Verdict | undefined> {
  const query = db.prepare('SELECT privileges, confirmed_at FROM api_keys WHERE digest = ?').bind(digest);
  const row = await bestEffort(query.first<{ privileges: string; confirmed_at: number }>());
  if (!row) return undefined;
  const privileges = JSON.parse(row.privileges) as Privilege[];
  return { privileges, confirmedAt: row.confirmed_at, askedAt: 0, rememberedAt: row.confirmed_at };
}

async function remember(db: D1Database, digest: string, { privileges, confirmedAt }: Verdict): Promise<void> {
  const statement = privileges.length
    ? db.prepare('REPLACE INTO api_keys VALUES (?, ?, ?)').bind(digest, JSON.stringify(privileges), confirmedAt)
    : db.prepare('DELETE FROM api_keys WHERE digest = ?').bind(digest);
  await bestEffort(statement.run());
}

/** Whether the key has been seen to be good, so that checking it again is not an unknown caller's doing. */
export const isKnownApiKey = (credential: string): boolean => goodKeys.has(sha256Of(credential));

/** What the key may do, or `undefined` when that cannot be told now. */
export async function privilegesOfApiKey(
  client: ClusterClient,
  db: D1Database,
  credential: string,
  now: number = Date.now(),
): Promise<Privilege[] | undefined> {
  const digest = sha256Of(credential);
  const cached = goodKeys.get(digest) ?? badKeys.get(digest);
  if (cached && now - cached.askedAt < API_KEY_FRESH_MS) return cached.privileges;

  const privileges = await askCluster(client, credential);
  if (!privileges) {
    const last = cached ?? (await recall(db, digest));
    if (!last?.privileges.length || now - last.confirmedAt > API_KEY_OUTAGE_GRACE_MS) return undefined;
    goodKeys.set(digest, { ...last, askedAt: now });
    return last.privileges;
  }

  const isRemembered =
    cached && String(cached.privileges) === String(privileges) && now - cached.rememberedAt < API_KEY_REMEMBER_EVERY_MS;
  const verdict = {
    privileges,
    confirmedAt: now,
    askedAt: now,
    rememberedAt: isRemembered ? cached.rememberedAt : now,
  };
  (privileges.length ? badKeys : goodKeys).delete(digest);
  (privileges.length ? goodKeys : badKeys).set(digest, verdict);
  if (!isRemembered) await remember(db, digest, verdict);
  return privileges;
}
