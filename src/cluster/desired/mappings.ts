// This file makes the mappings for a cluster without Elastic's. A plainer type stands in for any that the cluster
// lacks.

import { MAX_KEYWORD_CHARACTERS } from '../../platform/limits.ts';
import type { Json } from '../content.ts';
import type { StreamType } from '../families.ts';
import { FIELDS, type FieldKind } from './fields.ts';

/** These field types need a module or a licence, so the reconciler asks the cluster before it uses them. */
export const OPTIONAL_TYPES = {
  histogram: { type: 'histogram' },
  aggregate_metric_double: { type: 'aggregate_metric_double', metrics: ['sum', 'value_count'], default_metric: 'sum' },
  scaled_float: { type: 'scaled_float', scaling_factor: 1000 },
  match_only_text: { type: 'match_only_text' },
  wildcard: { type: 'wildcard' },
  constant_keyword: { type: 'constant_keyword' },
};

/** A bulk item names one of these dynamic templates to have a metric mapped as a histogram or a summary. */
export const METRIC_TEMPLATES = {
  histogram: { name: 'histogram_metrics', type: 'histogram' },
  summary: { name: 'summary_metrics', type: 'aggregate_metric_double' },
} as const;

const KEYWORD = { type: 'keyword', ignore_above: MAX_KEYWORD_CHARACTERS };
const STORED = { type: 'object', enabled: false };
/** With `ignore_malformed`, a value of the wrong type is not indexed, but its event is still stored. */
const lenient = (type: string): Json => ({ type, ignore_malformed: true });

function fieldMappings(features: string[]): Record<FieldKind, Json> {
  const best = (type: keyof typeof OPTIONAL_TYPES, fallback: Json, options: Json = {}): Json =>
    features.includes(type) ? { ...OPTIONAL_TYPES[type], ...options } : fallback;
  return {
    keyword: KEYWORD,
    text: best('match_only_text', { type: 'text', norms: false }),
    wildcard: best('wildcard', KEYWORD),
    long: lenient('long'),
    double: lenient('double'),
    scaled: best('scaled_float', lenient('double'), { ignore_malformed: true }),
    boolean: { type: 'boolean' },
    ip: lenient('ip'),
    geo_point: lenient('geo_point'),
    // Without the histogram type the buckets are only stored, because two indexed lists would give wrong averages.
    histogram: best('histogram', STORED),
    summary: best('aggregate_metric_double', {
      properties: { sum: { type: 'double' }, value_count: { type: 'long' } },
    }),
    open: { type: 'object', dynamic: true },
    stored: STORED,
  };
}

function dynamicTemplates(type: StreamType, features: string[], kinds: Record<FieldKind, Json>): Json[] {
  const nameable = Object.values(METRIC_TEMPLATES).filter(
    (entry) => type === 'metrics' && features.includes(entry.type),
  );
  return [
    { labels: { path_match: 'labels.*', mapping: KEYWORD } },
    // Elastic's mapping has a `scaled_float` here, which indexes every number above 9.2e12 as the same value.
    { numeric_labels: { path_match: 'numeric_labels.*', mapping: kinds.double } },
    // Whole numbers are mapped as doubles, because a metric whose first value is whole may have fractions later.
    { whole_numbers: { match_mapping_type: 'long', mapping: kinds.double } },
    { fractions: { match_mapping_type: 'double', mapping: kinds.double } },
    { strings: { match_mapping_type: 'string', mapping: KEYWORD } },
    ...nameable.map((entry) => ({ [entry.name]: { mapping: OPTIONAL_TYPES[entry.type] } })),
  ];
}

export function mappingsOf(type: StreamType, features: string[]): Json {
  const kinds = fieldMappings(features);
  const root: Json = { '@timestamp': { type: 'date' } };
  for (const [path, kind] of FIELDS[type]) {
    const segments = path.split('.');
    let properties = root;
    for (const segment of segments.slice(0, -1)) {
      properties[segment] ??= { properties: {} };
      properties = (properties[segment] as { properties: Json }).properties;
    }
    properties[segments.at(-1) ?? path] = kinds[kind];
  }
  return {
    // Only metrics are mapped dynamically, because only their names are not known in advance.
    dynamic: type === 'metrics',
    date_detection: false,
    dynamic_templates: dynamicTemplates(type, features, kinds),
    properties: root,
  };
}

/** Maps the `data_stream` fields. Their values are constant within a data stream, but may differ behind an alias. */
export function dataStreamMapping(isConstant: boolean): Json {
  const field = isConstant ? OPTIONAL_TYPES.constant_keyword : KEYWORD;
  return { data_stream: { properties: { type: field, dataset: field, namespace: field } } };
}
