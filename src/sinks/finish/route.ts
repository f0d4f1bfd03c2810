// Only names that the reconciler has prepared are written to: any other would become a plain index, or never be taken.

import type { ApmDocument } from '../../api/document.ts';
import { familyOf, streamName } from '../../cluster/families.ts';
import { matchesAny } from '../../cluster/globs.ts';
import type { ClusterProfile } from '../../cluster/profile.ts';
import { datasetPart, indexOf } from '../../documents/data-stream.ts';
import { covers } from './strict-mapping.ts';

const serviceDataset = ({ service }: ApmDocument): string => `apm.app.${datasetPart(service?.name ?? 'unknown')}`;

const usualDataset = (document: ApmDocument): string =>
  document.data_stream.type === 'traces' ? 'apm' : serviceDataset(document);

/** Where a document goes. If that changes its data stream, the document is changed to match. */
export function route(profile: ClusterProfile, namespace: string, index: string, document: ApmDocument): string {
  const family = familyOf(index);
  const asked = document.data_stream;
  // An alias holds any `data_stream` values, so services, datasets and namespaces can share one.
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

/** As APM Server of the package's time did, sends metrics that a strict mapping lacks to their service's own stream. */
export function routePastStrictMapping(mapped: Set<string>, index: string, document: ApmDocument): string {
  const { metricset, transaction, span, data_stream: stream } = document;
  if (transaction || span || !metricset?.samples?.some(({ name }) => !covers(mapped, name))) return index;
  document.data_stream = { ...stream, dataset: serviceDataset(document) };
  return indexOf(document.data_stream);
}
