import { createClusterClient } from '../cluster/client.ts';
import type { Env } from '../env.ts';
import type { Settings } from '../settings.ts';
import { ClusterSink } from './cluster-sink.ts';
import { loadWriteProfile } from './finish/write-profile.ts';
import { previewSink } from './preview-store.ts';
import { MAX_BULK_TEXT_BYTES, noneWritten, type Sink } from './sink.ts';

/** A sink for one batch. Until the cluster is set up it writes nothing, and so events wait in the queue. */
export async function openSink(env: Env, settings: Settings): Promise<Sink> {
  if (!settings.cluster) return previewSink(env.DB);
  const profile = await loadWriteProfile(env, settings);
  if (!('waiting' in profile)) return new ClusterSink(createClusterClient(settings.cluster, env), profile);
  return {
    maxTextBytes: MAX_BULK_TEXT_BYTES,
    write: async (envelopes) => envelopes.map((envelope) => noneWritten(envelope, profile.waiting)),
  };
}
