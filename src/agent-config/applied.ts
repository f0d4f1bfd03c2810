// Kibana shows an agent configuration as applied once it finds a metric document with that configuration's etag.
import { LRUCache } from 'lru-cache';
import type { ApmDocument } from '../api/document.ts';
import { OBSERVER } from '../documents/metadata.ts';
import { AGENT_CONFIG_TTL_SECONDS, MAX_AGENT_CONFIGS } from './store.ts';

const reportedAt = new LRUCache<string, number>({ max: MAX_AGENT_CONFIGS });

/** Returns the metric document that marks an etag as applied, or `undefined` if this isolate has just made one. */
export function appliedDocument(etag: string, namespace: string, now: number): ApmDocument | undefined {
  if (now - (reportedAt.get(etag) ?? 0) < AGENT_CONFIG_TTL_SECONDS * 1000) return undefined;
  reportedAt.set(etag, now);
  return {
    '@timestamp': new Date(now).toISOString(),
    data_stream: { type: 'metrics', dataset: 'apm.internal', namespace },
    observer: OBSERVER,
    labels: { etag },
    metricset: { name: 'agent_config', samples: [{ name: 'agent_config_applied', value: 1 }] },
  };
}
