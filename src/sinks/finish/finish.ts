// What Elastic's ingest pipelines do to a document, for a cluster that lacks them or has Fleet's older ones.
// The sink parses each document afresh, so that all of it may be changed in place and nothing is copied.

import type { ApmDocument } from '../../api/document.ts';
import { isTransaction } from '../../api/document.ts';
import type { FamilyProfile } from '../../cluster/profile.ts';
import { compareVersions } from '../../cluster/versions.ts';
import { type CompoundSample, liftSamples } from './metrics.ts';
import { moveUnknownToLabels } from './strict-mapping.ts';
import { type Fields, keepUnmapped, UNMAPPED } from './unmapped.ts';
import { addParsedUserAgent } from './user-agent.ts';

type Unfinished = ApmDocument & Fields;

/** A document as the cluster is sent it. */
export interface Placed {
  index: string;
  document: object;
  dynamicTemplates?: Record<string, string>;
}

export type Finisher = (index: string, document: ApmDocument) => Placed;

const TRANSACTION = { event: 'transaction' };
const SPAN = { event: 'span' };
const ERROR = { event: 'error' };
const METRIC = { event: 'metric' };

function finishTrace(document: Unfinished): void {
  document.event ??= {};
  const { event } = document;
  const kind = isTransaction(document) ? 'transaction' : 'span';
  document[kind] ??= {};
  const timed = document[kind] as Fields;
  timed.duration = { us: Math.trunc((event.duration ?? 0) / 1000) };
  document.processor = kind === 'transaction' ? TRANSACTION : SPAN;
  // `delete` would turn the object into a dictionary, which is slower to serialise.
  event.duration = undefined;
  if (event.outcome === 'success') (event as Fields).success_count = 1;
  else if (event.outcome === 'failure') (event as Fields).success_count = 0;
}

function finishLog(document: Unfinished): void {
  const { error, data_stream: stream } = document;
  document.event ??= {};
  document.event.dataset ??= stream.dataset;
  if (stream.dataset === 'apm.error') document.processor = ERROR;
  const name = error?.log?.message || error?.exception?.[0]?.message;
  if (name) (error as Fields).grouping_name = name;
}

function finishMetric(document: Unfinished, { withoutDurationHistogram }: FamilyProfile): CompoundSample[] | undefined {
  document.processor = METRIC;
  document.metricset ??= {};
  const { metricset, transaction } = document;
  if (withoutDurationHistogram && transaction?.['duration.histogram']) {
    keepUnmapped(document, 'metrics', [['duration_histogram', transaction['duration.histogram']]]);
    transaction['duration.histogram'] = undefined;
  }
  const { samples } = metricset;
  if (!samples) return undefined;
  metricset.samples = undefined;
  return liftSamples(document, samples);
}

/** Gives the samples that have become histogram or summary fields. */
function finishByType(document: Unfinished, family: FamilyProfile): CompoundSample[] | undefined {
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
  return (index, source) => {
    const document = source as Unfinished;
    const compound = finishByType(document, family);
    document.observer.version = version;
    if (major) (document.observer as Fields).version_major = major;
    if (compound?.length) {
      document._metric_descriptions = Object.fromEntries(compound.map(([name, type]) => [name, { type }]));
    }
    if (!hasNumericLabels && document.numeric_labels) {
      (document as Fields).labels = { ...document.numeric_labels, ...document.labels };
      document.numeric_labels = undefined;
    }
    // Fleet's mappings would expand an object into fields.
    if (document[UNMAPPED]) document[UNMAPPED] = JSON.stringify(document[UNMAPPED]);
    if (mapped) moveUnknownToLabels(document, mapped);
    return { index, document };
  };
}

function ownFinisher(family: FamilyProfile): Finisher {
  const { dynamicTemplates: templates } = family;
  return (index, source) => {
    const document = source as Unfinished;
    const compound = finishByType(document, family);
    (document.observer as Fields).version_major = Number.parseInt(document.observer.version ?? '9', 10);
    if (document.user_agent) addParsedUserAgent(document.user_agent);
    if (!templates || !compound?.length) return { index, document };
    const named = compound.flatMap(([name, type]) => (templates[type] ? [[name, templates[type]]] : []));
    return { index, document, dynamicTemplates: named.length ? Object.fromEntries(named) : undefined };
  };
}

/** All that depends only on the family's templates is worked out here, once. */
export function finisherOf(family: FamilyProfile): Finisher {
  if (family.provider === 'elastic') return (index, document) => ({ index, document });
  return family.packageVersion ? fleetFinisher(family, family.packageVersion) : ownFinisher(family);
}
