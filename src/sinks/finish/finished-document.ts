import type { ApmDocument } from '../../api/document.ts';
import type { JsonObject } from '../../platform/json.ts';

type Extended<Key extends keyof ApmDocument, Added> = Omit<NonNullable<ApmDocument[Key]>, keyof Added> & Added;
type Timed = { duration?: { us: number } };
type UnmappedGroup = 'labels' | 'numeric_labels' | 'marks' | 'metrics' | 'metricset';

/**
 * A document keeps values that cannot be mapped as fields in its `unmapped` object, which is stored but not indexed.
 */
export type Unmapped = { [Group in UnmappedGroup]?: JsonObject } & { because?: string };

/** A finished document has the fields that Elastic's ingest pipelines add, and a top-level field for each metric. */
export interface FinishedDocument extends Omit<ApmDocument, 'event' | 'labels'> {
  _metric_descriptions?: Record<string, { type: string }>;
  processor?: { event: string };
  observer: Extended<'observer', { version_major?: number }>;
  event?: Extended<'event', { success_count?: number | NonNullable<ApmDocument['event']>['success_count'] }>;
  transaction?: Extended<'transaction', Timed>;
  span?: Extended<'span', Timed>;
  error?: Extended<'error', { grouping_name?: string }>;
  labels?: Record<string, string | string[] | number | number[]>;
  /** This holds the values that cannot be indexed as fields. It is JSON text if the cluster's mappings are not ours. */
  unmapped?: Unmapped | string;
}

export const unmappedOf = ({ unmapped = {} }: FinishedDocument): Unmapped =>
  typeof unmapped === 'string' ? JSON.parse(unmapped) : unmapped;

export function keepUnmapped(document: FinishedDocument, group: UnmappedGroup, entries: [string, unknown][]): void {
  if (!entries.length) return;
  const unmapped = unmappedOf(document);
  // Keys are set by spreading and `fromEntries`, because assigning to `__proto__` would change the prototype.
  document.unmapped = { ...unmapped, [group]: { ...unmapped[group], ...Object.fromEntries(entries) } };
}
