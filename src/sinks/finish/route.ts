// Only names that the reconciler has prepared are written to: any other would become a plain index, or never be taken.
import { familyOf, streamName } from '../../cluster/families.ts';
import { matchesAny } from '../../cluster/globs.ts';
import type { ClusterProfile } from '../../cluster/profile.ts';
import { indexOf } from '../../documents/data-stream.ts';
import type { ApmDocument } from '../../documents/types.ts';

/** Where a document goes. If that changes its data stream, the document is changed to match. */
export function route(profile: ClusterProfile, namespace: string, index: string, document: ApmDocument): string {
  const family = familyOf(index);
  const asked = document.data_stream;
  // An alias holds any `data_stream` values, so services, datasets and namespaces can share one.
  if (profile.layout === 'aliases') return family ? streamName(family, namespace) : `traces-apm-${namespace}`;
  if ((family && asked.namespace === namespace) || matchesAny(profile.reroutable, index)) return index;

  const dataset = family ? asked.dataset : 'apm';
  const keepsNamespace = matchesAny(profile.reroutable, `${asked.type}-${dataset}-${asked.namespace}`);
  const taken = { type: asked.type, dataset, namespace: keepsNamespace ? asked.namespace : namespace };
  document.data_stream = taken;
  document.labels = { ...document.labels, requested_data_stream: index };
  return indexOf(taken);
}
