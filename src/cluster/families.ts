// The streams that APM Server writes. A family is the streams that share one template.
import type { ClassName } from './declaration/types.ts';

export type StreamType = 'traces' | 'logs' | 'metrics';

export interface Family {
  /** `<type>-<dataset>`, less the service. */
  stem: string;
  type: StreamType;
  className: ClassName;
  /** Its datasets end in a service name. */
  perService: boolean;
  /** Keeps a query that does not name an interval from counting each roll-up three times. */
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

/** Starts the name of everything that apm-edge installs, and is its key in the `_meta` of what it shares. */
export const PRODUCT = 'apm-edge';

/** The pattern of a family's streams in one namespace. */
export const streamPattern = ({ stem, perService }: Family, namespace: string): string =>
  `${stem}${perService ? '.*' : ''}-${namespace}`;

/** One name that stands for a family's streams. In the alias layout it is the alias that all services share. */
export const streamName = (family: Family, namespace: string): string =>
  streamPattern(family, namespace).replace('*', 'all');

const BY_STEM = new Map(FAMILIES.filter(({ perService }) => !perService).map((each) => [each.stem, each]));
const PER_SERVICE = FAMILIES.filter(({ perService }) => perService);

/** The family of `<type>-<dataset>-<namespace>`, unless an agent chose the dataset. The sink asks for each document. */
export function familyOf(stream: string): Family | undefined {
  const head = stream.slice(0, stream.lastIndexOf('-'));
  return BY_STEM.get(head) ?? PER_SERVICE.find(({ stem }) => head.startsWith(stem) && head[stem.length] === '.');
}
