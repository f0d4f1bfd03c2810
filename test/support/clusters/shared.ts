import { randomBytes } from 'node:crypto';
import { inject } from 'vitest';
import { clientOf } from './client.ts';

/**
 * A namespace of its own on a real single-node cluster that other test files use too. `workerSettings` names the
 * namespace, and `search` keeps each pattern that ends in `*` to it.
 *
 * Another deployment may own the templates already. A test that needs an empty cluster, changes the cluster's own
 * settings or stops it calls `startCluster` instead.
 */
export async function sharedCluster(distribution = 'elasticsearch-8', { secure = false } = {}) {
  const reply = await fetch(`${inject('sharedClusters')}/${distribution}${secure ? '?secure' : ''}`);
  if (!reply.ok) throw new Error(await reply.text());
  const client = clientOf(await reply.text(), secure);
  const namespace = `n${randomBytes(6).toString('hex')}`;
  return {
    ...client,
    namespace,
    workerSettings: { ...client.workerSettings, DATA_STREAM_NAMESPACE: namespace },
    search: (target, body) => client.search(target.replace(/\*(?=,|$)/g, `*${namespace}`), body),
  };
}
