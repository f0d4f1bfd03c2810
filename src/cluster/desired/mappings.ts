// Complete mappings for a cluster without Elastic's, with a plainer type wherever the cluster lacks the best one.

import { MAX_KEYWORD_CHARACTERS } from '../../platform/limits.ts';
import type { Json } from '../content.ts';
import type { StreamType } from '../families.ts';
import { FIELDS, type FieldKind } from './fields.ts';

/** Types that come with a module or a licence, as they are probed and used. */
export const OPTIONAL_TYPES = {
  histogram: { type: 'histogram' },
  aggregate_metric_double: { type: 'aggregate_metric_double', metrics: ['sum', 'value_count'], default_metric: 'sum' },
  scaled_float: { type: 'scaled_float', scaling_factor: 1000 },
  match_only_text: { type: 'match_only_text' },
  wildcard: { type: 'wildcard' },
  constant_keyword: { type: 'constant_keyword' },
};

/** The dynamic templates that a bulk item names to have a metric mapped as a histogram or a summary. */
export const METRIC_TEMPLATES = {
  histogram: { name: 'histogram_metrics', type: 'histogram' },
  summary: { name: 'summary_metrics', type: 'aggregate_metric_double' },
} as const;

const KEYWORD = { type: 'keyword', ignore_above: MAX_KEYWORD_CHARACTERS };
const STORED = { type: 'object', enabled: false };
/** A value that does not fit is left out of the index, and its event is kept. */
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
    // As two lists of numbers the buckets would lose their pairing, and give wrong averages.
    histogram: best('histogram', STORED),
    summary: best('aggregate_metric_double', {
      properties: { sum: { type: 'double' }, value_count: { type: 'long' } },
    }),
    open: { type: 'object', dynamic: true },
    stored: STORED,
  };
}

function dynamicTemplates(type: StreamType, features: string[], kinds: Record<FieldKind, Json>): Json[] {
  const numericLabel = features.includes('scaled_float') ? { ...kinds.scaled, scaling_factor: 1e6 } : kinds.double;
  const nameable = Object.values(METRIC_TEMPLATES).filter(
    (entry) => type === 'metrics' && features.includes(entry.type),
  );
  return [
    { labels: { path_match: 'labels.*', mapping: KEYWORD } },
    { numeric_labels: { path_match: 'numeric_labels.*', mapping: numericLabel } },
    // JSON has one kind of number, so a first value that happens to be whole must not make the field a `long`.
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
    // Only metrics have names that are not known in advance.
    dynamic: type === 'metrics',
    date_detection: false,
    dynamic_templates: dynamicTemplates(type, features, kinds),
    properties: root,
  };
}

/** In a data stream all documents have the same values. Behind an alias they need not. */
export function dataStreamMapping(isConstant: boolean): Json {
  const field = isConstant ? OPTIONAL_TYPES.constant_keyword : KEYWORD;
  return { data_stream: { properties: { type: field, dataset: field, namespace: field } } };
}
