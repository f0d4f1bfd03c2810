// Documents are written only to data streams that the reconciler has prepared. Any other name would create a plain
// index, or be refused.

import { familyOf, streamName } from '../../cluster/families.ts';
import { matchesAny } from '../../cluster/globs.ts';
import type { ClusterProfile } from '../../cluster/profile.ts';
import { datasetPart, indexOf } from '../../documents/data-stream.ts';
import type { FinishedDocument } from './finished-document.ts';
import { covers } from './strict-mapping.ts';

const serviceDataset = ({ service }: FinishedDocument): string => `apm.app.${datasetPart(service?.name ?? 'unknown')}`;

const usualDataset = (document: FinishedDocument): string =>
  document.data_stream.type === 'traces' ? 'apm' : serviceDataset(document);

/** Returns the index to write a document to, and updates the document's `data_stream` if that differs from it. */
export function route(profile: ClusterProfile, namespace: string, index: string, document: FinishedDocument): string {
  const family = familyOf(index);
  const asked = document.data_stream;
  // A rollover alias accepts any `data_stream` values, so all services, datasets and namespaces can share one.
  if (profile.layout === 'aliases') {
    const shared = family ?? familyOf(indexOf({ ...asked, dataset: usualDataset(document) }));
    return shared ? streamName(shared, namespace) : index;
  }
  if ((family && asked.namespace === namespace) || matchesAny(profile.reroutable, index)) return index;

  const dataset = family ? asked.dataset : usualDataset(document);
  const keepsNamespace = matchesAny(profile.reroutable, `${asked.type}-${dataset}-${asked.namespace}`);
  const taken = { type: asked.type, dataset, namespace: keepsNamespace ? asked.namespace : namespace };
  document.data_stream = taken;
  document.labels = { ...document.labels, requested_data_stream: index };
  return indexOf(taken);
}

/**
 * Sends metrics that Fleet's strict mapping lacks to their service's own data stream, as APM Server did at that
 * version.
 */
export function routePastStrictMapping(mapped: Set<string>, index: string, document: FinishedDocument): string {
  const { metricset, transaction, span, data_stream: stream } = document;
  if (transaction || span || !metricset?.samples?.some(({ name }) => !covers(mapped, name))) return index;
  document.data_stream = { ...stream, dataset: serviceDataset(document) };
  return indexOf(document.data_stream);
}
