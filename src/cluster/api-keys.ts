// This file checks agents' Elasticsearch API keys. Results are cached under a digest of the whole key, so knowing its
// id gains nothing. Valid keys are also kept in D1, so that a new isolate can accept them while the cluster is down.

import { LRUCache } from 'lru-cache';
import { withDeadline } from '../platform/deadline.ts';
import { sha256Of } from '../platform/digest.ts';
import { log, messageOf } from '../platform/log.ts';
import { DAY, MINUTE, SECOND } from '../platform/units.ts';
import type { ClusterClient } from './client.ts';

/** A revoked API key stops working within this time, as it does in APM Server. */
const API_KEY_FRESH_MS = MINUTE;
/** An API key that was valid is trusted for this long while the cluster cannot be reached. */
const API_KEY_OUTAGE_GRACE_MS = DAY;
/** A valid API key is written to D1 at most this often, which bounds the rows that are billed. */
const API_KEY_REMEMBER_EVERY_MS = 10 * MINUTE;
/** Checking an API key must be quick, because the Python and Java agents wait only 5 s for a reply. */
const API_KEY_CHECK_DEADLINE_MS = 2 * SECOND;
/** The deadlines for D1 and for checking the key with the cluster add up to less than an agent waits for its reply. */
const API_KEY_STORE_DEADLINE_MS = SECOND;
const MAX_CACHED_API_KEYS = 1000;

export const PRIVILEGES = ['event:write', 'config_agent:read', 'sourcemap:write'] as const;
export type Privilege = (typeof PRIVILEGES)[number];

interface CheckedKey {
  /** The list of privileges is empty if the cluster rejects the key. */
  privileges: Privilege[];
  confirmedAt: number;
  askedAt: number;
  rememberedAt: number;
}

// Valid and invalid API keys are cached apart, so that a flood of invalid keys cannot evict the valid ones.
const goodKeys = new LRUCache<string, CheckedKey>({ max: MAX_CACHED_API_KEYS });
const badKeys = new LRUCache<string, CheckedKey>({ max: MAX_CACHED_API_KEYS });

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

/** D1 holds API keys only as a fallback for outages, so a query that fails or hangs must not fail the request. */
function bestEffort<Result>(query: Promise<Result>): Promise<Result | undefined> {
  return withDeadline(query, API_KEY_STORE_DEADLINE_MS, 'D1').catch((error): undefined => {
    log.warn('api_key_store_failed', { error: messageOf(error) });
  });
}

async function recall(db: D1Database, digest: string): Promise<CheckedKey | undefined> {
  const query = db.prepare('SELECT privileges, confirmed_at FROM api_keys WHERE digest = ?').bind(digest);
  const row = await bestEffort(query.first<{ privileges: string; confirmed_at: number }>());
  if (!row) return undefined;
  const privileges = JSON.parse(row.privileges) as Privilege[];
  return { privileges, confirmedAt: row.confirmed_at, askedAt: 0, rememberedAt: row.confirmed_at };
}

async function remember(db: D1Database, digest: string, { privileges, confirmedAt }: CheckedKey): Promise<void> {
  const statement = privileges.length
    ? db.prepare('REPLACE INTO api_keys VALUES (?, ?, ?)').bind(digest, JSON.stringify(privileges), confirmedAt)
    : db.prepare('DELETE FROM api_keys WHERE digest = ?').bind(digest);
  await bestEffort(statement.run());
}

/** Returns true if this isolate has already found the API key valid, so that its caller is not a stranger. */
export const isKnownApiKey = (credential: string): boolean => goodKeys.has(sha256Of(credential));

/** Returns the API key's privileges, or `undefined` if neither the cluster nor a recent result can tell them. */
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
  const rememberedAt = isRemembered ? cached.rememberedAt : now;
  const checked = { privileges, confirmedAt: now, askedAt: now, rememberedAt };
  (privileges.length ? badKeys : goodKeys).delete(digest);
  (privileges.length ? goodKeys : badKeys).set(digest, checked);
  if (!isRemembered) await remember(db, digest, checked);
  return privileges;
}
