// This file lists the streams that APM Server writes. A family is the set of streams that share one index template.
import type { ClassName } from './declaration/types.ts';

export type StreamType = 'traces' | 'logs' | 'metrics';

export interface Family {
  /** A data stream's stem is `<type>-<dataset>`, without the service name that some datasets end in. */
  stem: string;
  type: StreamType;
  className: ClassName;
  /** `perService` is true if each service has a dataset of its own under the same index template. */
  perService: boolean;
  /**
   * The 10m and 60m roll-ups are hidden, so that a query which names no interval does not count each event three times.
   */
  hidden: boolean;
}

function family(type: StreamType, dataset: string, className: ClassName): Family {
  const hidden = /\.(10|60)m$/.test(dataset);
  return { stem: `${type}-${dataset}`, type, className, perService: dataset === 'apm.app', hidden };
}

export const FAMILIES: Family[] = [
  family('traces', 'apm', 'traces'),
  family('traces', 'apm.rum', 'rum_traces'),
  family('logs', 'apm.error', 'errors'),
  family('logs', 'apm.app', 'logs'),
  family('metrics', 'apm.internal', 'metrics'),
  family('metrics', 'apm.app', 'metrics'),
  ...['transaction', 'service_transaction', 'service_destination', 'service_summary'].flatMap((kind) =>
    (['1m', '10m', '60m'] as const).map((interval) =>
      family('metrics', `apm.${kind}.${interval}`, `rollups_${interval}`),
    ),
  ),
];

export const ALL_STREAMS = 'traces-apm*,logs-apm*,metrics-apm*';

/** The product's name starts the name of everything that it installs, and is its key in a shared template's `_meta`. */
export const PRODUCT = 'apm-edge';

/** Returns the index pattern for the data streams that share one index template, in one namespace. */
export const streamPattern = ({ stem, perService }: Family, namespace: string): string =>
  `${stem}${perService ? '.*' : ''}-${namespace}`;

/**
 * Returns one name that stands for the data streams that share an index template. Where aliases replace data streams,
 * all services share the alias of this name.
 */
export const streamName = (family: Family, namespace: string): string =>
  streamPattern(family, namespace).replace('*', 'all');

const BY_STEM = new Map(FAMILIES.filter(({ perService }) => !perService).map((each) => [each.stem, each]));
const PER_SERVICE = FAMILIES.filter(({ perService }) => perService);

/**
 * Returns the entry of `FAMILIES` that describes a data stream, or `undefined` if an agent chose the dataset. This runs
 * for each document that is written.
 */
export function familyOf(stream: string): Family | undefined {
  const head = stream.slice(0, stream.lastIndexOf('-'));
  return BY_STEM.get(head) ?? PER_SERVICE.find(({ stem }) => head.startsWith(stem) && head[stem.length] === '.');
}

/** Returns the number at the end of an index's name, which each rollover raises by one. */
export const generationOf = (index: string): number => Number(/-(\d+)$/.exec(index)?.[1] ?? 0);
