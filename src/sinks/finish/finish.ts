// What Elastic's ingest pipelines do to a document, for a cluster that lacks them or has Fleet's older ones.

import type { FamilyProfile } from '../../cluster/profile.ts';
import { compareVersions } from '../../cluster/versions.ts';
import type { ApmDocument } from '../../documents/types.ts';
import { type CompoundType, liftSamples } from './metrics.ts';
import type { Fields } from './unmapped.ts';
import { parseUserAgent } from './user-agent.ts';

type Unfinished = ApmDocument & Fields;

export interface Finished {
  document: object;
  dynamicTemplates?: Record<string, string>;
}

const SUCCESS_COUNTS = { success: 1, failure: 0, unknown: undefined };

function finishTrace(document: Unfinished): Fields {
  const kind = document.transaction?.type === undefined ? 'span' : 'transaction';
  const { duration = 0, ...event } = document.event ?? {};
  return {
    processor: { event: kind },
    [kind]: { ...document[kind], duration: { us: Math.trunc(duration / 1000) } },
    event: { ...event, success_count: SUCCESS_COUNTS[event.outcome ?? 'unknown'] },
  };
}

function finishLog({ event, error, data_stream }: Unfinished): Fields {
  const name = error?.log?.message || error?.exception?.[0]?.message;
  return {
    event: { dataset: data_stream.dataset, ...event },
    ...(data_stream.dataset === 'apm.error' && { processor: { event: 'error' } }),
    ...(name && { error: { ...error, grouping_name: name } }),
  };
}

function finishMetric(document: Unfinished): [string, CompoundType][] {
  const { samples = [], ...metricset } = document.metricset ?? {};
  Object.assign(document, { metricset, processor: { event: 'metric' } });
  return liftSamples(document, samples);
}

function suitFleet(document: Unfinished, version: string, compound: [string, CompoundType][]): void {
  const isBefore = (other: string): boolean => compareVersions(version, other) < 0;
  // Kibana before 8.2 shows nothing without `version_major`.
  const major = isBefore('8.2.0') ? Number.parseInt(version, 10) : undefined;
  Object.assign(document, { observer: { ...document.observer, version, version_major: major } });
  if (compound.length) {
    document._metric_descriptions = Object.fromEntries(compound.map(([name, type]) => [name, { type }]));
  }
  if (isBefore('8.0.0') && document.numeric_labels) {
    Object.assign(document, { labels: { ...document.numeric_labels, ...document.labels }, numeric_labels: undefined });
  }
}

/** Changes the document that it is given. */
export function finishDocument(source: ApmDocument, family: FamilyProfile): Finished {
  const document = source as Unfinished;
  if (family.provider === 'elastic') return { document };

  const { type } = document.data_stream;
  if (type === 'traces') Object.assign(document, finishTrace(document));
  if (type === 'logs') Object.assign(document, finishLog(document));
  const compound = type === 'metrics' ? finishMetric(document) : [];
  if (family.packageVersion) {
    suitFleet(document, family.packageVersion, compound);
    return { document };
  }

  const { observer, user_agent: userAgent } = document;
  Object.assign(document, {
    observer: { ...observer, version_major: Number.parseInt(observer.version ?? '9', 10) },
    user_agent: userAgent?.original ? { ...userAgent, ...parseUserAgent(userAgent.original) } : userAgent,
  });
  const named = compound.flatMap(([name, kind]) => {
    const template = family.dynamicTemplates?.[kind];
    return template ? [[name, template]] : [];
  });
  return named.length ? { document, dynamicTemplates: Object.fromEntries(named) } : { document };
}
