import type { ApmDocument } from '../api/document.ts';
import { type ClusterClient, createClusterClient } from '../cluster/client.ts';
import { inTime } from '../platform/deadline.ts';
import type { Env } from '../platform/env.ts';
import { messageOf } from '../platform/log.ts';
import { MINUTE } from '../platform/units.ts';
import { type BulkItem, itemsOf, withItems } from '../queue/bulk-items.ts';
import type { Envelope } from '../queue/envelope.ts';
import { PENDING_NAMESPACE, type Settings } from '../settings/settings.ts';
import { ClusterSink } from './cluster-sink.ts';
import { EarlierCopies } from './earlier-copies.ts';
import { loadWriteProfile } from './finish/write-profile.ts';
import { previewSink } from './preview-store.ts';
import { clusterSearch } from './search/cluster-search.ts';
import { previewSearch } from './search/preview-search.ts';
import { type EventSearch, SearchError } from './search/query.ts';
import { MAX_BULK_TEXT_BYTES, noneWritten, type Sink } from './sink.ts';

/**
 * Calls to the cluster are capped, since splitting requests can need one per document and a Worker may make only
 * 10,000.
 */
const MAX_CLUSTER_CALLS = 2000;
const MAX_SINK_LIFE_MS = 3 * MINUTE;

function withinLimits(client: ClusterClient): ClusterClient {
  const endsAt = Date.now() + MAX_SINK_LIFE_MS;
  let calls = 0;
  return async (...request) => {
    if (++calls <= MAX_CLUSTER_CALLS && Date.now() < endsAt) return client(...request);
    const problem = 'the cluster is too slow, or takes only requests too small, for one batch to be finished';
    return { status: 0, ok: false, body: undefined, problem, timedOut: true };
  };
}

/** This stand-in for the cluster writes nothing, so events wait in the queue and go to R2 after their last attempt. */
const waitingSink = (reason: string): Sink => ({
  maxTextBytes: MAX_BULK_TEXT_BYTES,
  write: async (envelopes) => envelopes.map((envelope) => noneWritten(envelope, reason)),
});

async function sinkFor(env: Env, settings: Settings): Promise<Sink> {
  const { cluster, clusterFault, clusterSetup } = settings;
  if (clusterFault) return waitingSink(clusterFault);
  if (!cluster) return previewSink(env.DB);
  const profile = await inTime(loadWriteProfile(env, settings), 'reading from D1 how to write to the cluster').catch(
    (error: unknown) => ({ waiting: messageOf(error) }),
  );
  if ('waiting' in profile) return waitingSink(profile.waiting);
  const client = withinLimits(createClusterClient(cluster, env));
  return new ClusterSink(client, profile, clusterSetup === 'off' ? undefined : new EarlierCopies(client, cluster.url));
}

/** Moves documents that were accepted while DATA_STREAM_NAMESPACE was invalid into the namespace that is set now. */
function inNamespace(envelope: Envelope, namespace: string): Envelope {
  if (!envelope.header.lacksNamespace || namespace === PENDING_NAMESPACE) return envelope;
  function moved(item: BulkItem): BulkItem {
    if (!item.index.endsWith(`-${PENDING_NAMESPACE}`)) return item;
    const document: ApmDocument = JSON.parse(item.source);
    document.data_stream.namespace = namespace;
    const index = item.index.slice(0, -PENDING_NAMESPACE.length) + namespace;
    return { ...item, index, source: JSON.stringify(document) };
  }
  return withItems(envelope, itemsOf(envelope).map(moved));
}

/** Opens the sink for one batch of queue messages. Its limits on calls and time apply to that batch. */
export async function openSink(env: Env, settings: Settings): Promise<Sink> {
  const sink = await sinkFor(env, settings);
  return {
    maxTextBytes: sink.maxTextBytes,
    write: async (envelopes) => sink.write(envelopes.map((envelope) => inNamespace(envelope, settings.namespace))),
  };
}

/** Returns a function that searches the events in the cluster or, without one, in D1. Use it for one request only. */
export function searchOf(env: Env, { cluster, clusterFault, namespace }: Settings): EventSearch {
  if (clusterFault)
    return () => Promise.reject(new SearchError('sink', `the cluster cannot be searched: ${clusterFault}`));
  return cluster ? clusterSearch(createClusterClient(cluster, env), namespace) : previewSearch(env.DB);
}
