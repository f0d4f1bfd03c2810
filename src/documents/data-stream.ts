import { isFromRumAgent } from '../api/agents.ts';
import type { ApmDocument, DataStream } from '../api/document.ts';
import { cutToJsonBytes, joined } from '../platform/text.ts';
import { INTERNAL_METRICS } from './internal-metrics.ts';
import type { Draft } from './types.ts';

/**
 * An index name may have 255 bytes, which must hold the dataset, the namespace and a backing index's prefix and suffix.
 */
const MAX_PART_BYTES = 100;
const MAX_SERVICE_PART_BYTES = 128;
const RESERVED_IN_NAMESPACE = /[\\/*?"<>|,#: \p{Cc}]/gu;

export const indexOf = ({ type, dataset, namespace }: DataStream): string => `${type}-${dataset}-${namespace}`;

export function namespacePart(text: string, maxBytes = MAX_PART_BYTES): string {
  const part = text.toLowerCase().replace(RESERVED_IN_NAMESPACE, '_');
  return part.length * 3 <= maxBytes ? part : cutToJsonBytes(part, maxBytes);
}

export const datasetPart = (text: string, maxBytes?: number): string =>
  namespacePart(text, maxBytes).replaceAll('-', '_');

const APP_DATASET = 'apm.app.';

const appDataset = ({ service }: ApmDocument): string =>
  joined(APP_DATASET, datasetPart(service?.name ?? 'unknown', MAX_SERVICE_PART_BYTES));

/** Logs and custom metrics go to a separate data stream for each service. */
export const isPerService = ({ dataset }: DataStream): boolean => dataset.startsWith(APP_DATASET);

function metricsDataset(document: ApmDocument): string {
  if (document.transaction || document.span) return 'apm.internal';
  const samples = document.metricset?.samples ?? [];
  const isRemapped = /^(true|True|TRUE|t|T|1)$/.test(String(document.labels?.otel_remapped));
  if (isRemapped || !samples.every(({ name }) => INTERNAL_METRICS.has(name))) return appDataset(document);
  // A sample's type and unit are left out, because the mapping of the internal metrics stream already has them.
  for (const sample of samples) Object.assign(sample, { type: undefined, unit: undefined });
  return 'apm.internal';
}

/**
 * Chooses a document's data stream. If `mayChoose` is true, a dataset or namespace that OpenTelemetry attributes asked
 * for is used, except that errors always keep their dataset.
 */
export function dataStreamOf({ kind, document }: Draft, defaultNamespace: string, mayChoose: boolean): DataStream {
  const isRum = isFromRumAgent(document);
  const chosen = mayChoose && !isRum ? document.data_stream : undefined;
  const namespace = chosen?.namespace || defaultNamespace;
  if (kind === 'error') return { type: 'logs', dataset: 'apm.error', namespace };
  if (kind === 'log') return { type: 'logs', dataset: chosen?.dataset || appDataset(document), namespace };
  if (kind === 'metricset') return { type: 'metrics', dataset: chosen?.dataset || metricsDataset(document), namespace };
  return { type: 'traces', dataset: chosen?.dataset || (isRum ? 'apm.rum' : 'apm'), namespace };
}
