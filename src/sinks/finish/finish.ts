// This file does the work of Elastic's ingest pipelines, for a cluster that lacks them or has Fleet's older ones.
// Documents are changed in place, which is safe because the sink parses a fresh copy of each.

import { isTransaction, type Sample } from '../../api/document.ts';
import type { FamilyProfile } from '../../cluster/profile.ts';
import { compareVersions } from '../../cluster/versions.ts';
import { asIndexedName } from '../../documents/values.ts';
import { type FinishedDocument, keepUnmapped } from './finished-document.ts';
import { type CompoundSample, liftSamples } from './metrics.ts';
import { covers, moveToLabels } from './strict-mapping.ts';
import { parsedUserAgentOf } from './user-agent.ts';

/** This is a document with the index and the dynamic templates that its bulk action names. */
export interface Placed {
  index: string;
  document: object;
  dynamicTemplates?: Record<string, string>;
  /** This is true if a metric could not become a field of the document. The event is then counted as repaired. */
  isRepaired?: boolean;
}

export type Finisher = (index: string, document: FinishedDocument) => Placed;

function finishTrace(document: FinishedDocument): void {
  document.event ??= {};
  const { event } = document;
  const kind = isTransaction(document) ? 'transaction' : 'span';
  document[kind] ??= {};
  document[kind].duration = { us: Math.trunc((event.duration ?? 0) / 1000) };
  document.processor = { event: kind };
  // The field is set to `undefined` because `delete` would make V8 serialise the object more slowly.
  event.duration = undefined;
  if (event.outcome === 'success') event.success_count = 1;
  else if (event.outcome === 'failure') event.success_count = 0;
}

function finishLog(document: FinishedDocument): void {
  const { error, data_stream: stream } = document;
  document.event ??= {};
  document.event.dataset ??= stream.dataset;
  if (stream.dataset === 'apm.error') document.processor = { event: 'error' };
  const name = error?.log?.message || error?.exception?.[0]?.message;
  if (error && name) error.grouping_name = asIndexedName(name);
}

function finishMetric(document: FinishedDocument, family: FamilyProfile): CompoundSample[] | undefined {
  document.processor = { event: 'metric' };
  document.metricset ??= {};
  const { metricset, transaction } = document;
  if (family.withoutDurationHistogram && transaction?.['duration.histogram']) {
    keepUnmapped(document, 'metrics', [['duration_histogram', transaction['duration.histogram']]]);
    transaction['duration.histogram'] = undefined;
  }
  const { samples } = metricset;
  if (!samples) return undefined;
  metricset.samples = undefined;
  const isObject = (type: Sample['type']): boolean =>
    (type === 'histogram' || type === 'summary') && !family.packageVersion && !family.dynamicTemplates?.[type];
  return liftSamples(document, samples, isObject);
}

/**
 * Does an ingest pipeline's work on a trace, log or metric document. Returns the metric samples that became histogram
 * or summary fields.
 */
function finishByType(document: FinishedDocument, family: FamilyProfile): CompoundSample[] | undefined {
  const { type } = document.data_stream;
  if (type === 'metrics') return finishMetric(document, family);
  if (type === 'traces') finishTrace(document);
  else finishLog(document);
  return undefined;
}

function fleetFinisher(family: FamilyProfile, version: string): Finisher {
  // Kibana before 8.2 shows nothing without `version_major`.
  const major = compareVersions(version, '8.2.0') < 0 ? Number.parseInt(version, 10) : undefined;
  const hasNumericLabels = compareVersions(version, '8.0.0') >= 0;
  const mapped = family.strictFields && new Set(family.strictFields);
  return (index, document) => {
    const compound = finishByType(document, family);
    const isRepaired = compound && document.unmapped ? true : undefined;
    document.observer.version = version;
    if (major) document.observer.version_major = major;
    if (compound?.length) {
      document._metric_descriptions = Object.fromEntries(compound.map(([name, type]) => [name, { type }]));
    }
    if (!hasNumericLabels && document.numeric_labels) {
      document.labels = { ...document.numeric_labels, ...document.labels };
      document.numeric_labels = undefined;
    }
    // `unmapped` is sent as JSON text, because Fleet's mappings would turn each key of an object into a field.
    if (document.unmapped) document.unmapped = JSON.stringify(document.unmapped);
    if (mapped) moveToLabels(document, (path) => !covers(mapped, path));
    return { index, document, isRepaired };
  };
}

function ownFinisher(family: FamilyProfile): Finisher {
  const { dynamicTemplates: templates } = family;
  return (index, document) => {
    const compound = finishByType(document, family);
    const isRepaired = compound && document.unmapped ? true : undefined;
    document.observer.version_major = Number.parseInt(document.observer.version ?? '9', 10);
    const { user_agent: userAgent } = document;
    if (userAgent?.original) Object.assign(userAgent, parsedUserAgentOf(userAgent.original));
    if (!templates || !compound?.length) return { index, document, isRepaired };
    const named = compound.flatMap(([name, type]) => (templates[type] ? [[name, templates[type]]] : []));
    return { index, document, isRepaired, dynamicTemplates: named.length ? Object.fromEntries(named) : undefined };
  };
}

/**
 * Returns the function that does an ingest pipeline's work for one kind of data stream. The work depends on whether
 * Elastic, Fleet or apm-edge provides the index template.
 */
export function finisherOf(family: FamilyProfile): Finisher {
  if (family.provider === 'elastic') return (index, document) => ({ index, document });
  return family.packageVersion ? fleetFinisher(family, family.packageVersion) : ownFinisher(family);
}
