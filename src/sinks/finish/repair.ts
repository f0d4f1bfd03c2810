// This file rewrites a document that the cluster refused because of a label or a metric name. The first attempt moves
// the fields that the error names to `unmapped`, and the second moves all labels and metrics there.

import { type ClusterError, describeError } from '../../cluster/client.ts';
import type { Placed } from './finish.ts';
import { type FinishedDocument, keepUnmapped, unmappedOf } from './finished-document.ts';
import { besideChildren, hasBlankPart, isFreeName } from './metrics.ts';
import { moveToLabels } from './strict-mapping.ts';

const FIELD_LIMIT = /limit of (total fields|mapping depth)/i;
const BLANK_NAME = /cannot (be (an )?empty|contain only whitespace)|field starting or ending with/i;
const STRICT_MAPPING = /dynamic introduction of \[([^\]]+)\] within \[([^\]]+)\]/;
/**
 * Elasticsearch gives these errors for a field that the index already has as an object, as a value, or with another
 * type.
 */
const NAME_CLASH = /object mapping|must be of type object|failed to parse field|cannot be changed from type/i;
const LABEL_GROUPS = ['labels', 'numeric_labels'] as const;

/** Moves labels, marks and the units of metrics to `unmapped`. Each may need a field that the index does not have. */
function moveLabels(document: FinishedDocument): boolean {
  const { units, ...metricset } = document.metricset ?? {};
  const { marks, ...transaction } = document.transaction ?? {};
  const groups = LABEL_GROUPS.filter((group) => document[group]);
  for (const group of groups) {
    keepUnmapped(document, group, Object.entries(document[group] ?? {}));
    delete document[group];
  }
  if (marks) {
    keepUnmapped(document, 'marks', Object.entries(marks));
    document.transaction = transaction;
  }
  if (units) {
    keepUnmapped(document, 'metricset', [['units', units]]);
    document.metricset = metricset;
  }
  return groups.length > 0 || marks !== undefined || units !== undefined;
}

/**
 * Moves metrics to `unmapped`. They are top-level fields in a finished document, and in `metricset.samples` otherwise.
 */
function moveMetrics(document: FinishedDocument, isSuspect: (name: string) => boolean): boolean {
  if (document.data_stream?.type !== 'metrics') return false;
  const samples = document.metricset?.samples ?? [];
  const listed = samples.filter(({ name }) => isSuspect(name));
  if (listed.length) {
    document.metricset = { ...document.metricset, samples: samples.filter(({ name }) => !isSuspect(name)) };
  }
  const lifted = Object.entries(document).filter(([name]) => isFreeName(name) && isSuspect(name));
  for (const [name] of lifted) Reflect.deleteProperty(document, name);
  keepUnmapped(document, 'metrics', [...lifted, ...listed.map((sample): [string, unknown] => [sample.name, sample])]);
  return listed.length + lifted.length > 0;
}

const isWithin = (name: string, parent: string): boolean => name === parent || name.startsWith(`${parent}.`);

function moveAll(document: FinishedDocument): boolean {
  const hadLabels = moveLabels(document);
  return moveMetrics(document, () => true) || hadLabels;
}

const fieldsNamedIn = (reason: string): string[] => [...reason.matchAll(/\[([^[\]]+)\]/g)].map(([, name = '']) => name);

function moveSuspects(document: FinishedDocument, reason: string): boolean {
  if (FIELD_LIMIT.test(reason)) return moveLabels(document) || moveMetrics(document, () => true);
  if (BLANK_NAME.test(reason)) return moveMetrics(document, hasBlankPart) || moveLabels(document);
  const named = fieldsNamedIn(reason);
  if (named.some((name) => [...LABEL_GROUPS, 'transaction.marks'].some((group) => isWithin(name, group)))) {
    return moveLabels(document);
  }
  return moveMetrics(document, (name) => named.some((field) => isWithin(name, field) || isWithin(field, name)));
}

function allCauses(error: ClusterError): string {
  const own = describeError({ type: error.type, reason: error.reason });
  return error.caused_by ? `${own} ${allCauses(error.caused_by)}` : own;
}

/**
 * Returns a copy of a refused document that the cluster may accept, or `undefined` if nothing can be changed. `error`
 * is missing if the document went to the failure store, which gives no cause. `asText` writes `unmapped` as JSON text,
 * for mappings other than ours.
 */
export function repair(refused: object, error: ClusterError | undefined, asText: boolean): object | undefined {
  const document = structuredClone(refused) as FinishedDocument;
  const causes = error && allCauses(error);
  const { grouping_name: name, ...rest } = document.error ?? {};
  // Elastic's mapping computes `error.grouping_name` and refuses a document that has it. That mapping can replace ours
  // before the reconciler notices.
  if (name && (causes?.includes('[error.grouping_name]') ?? asText)) return { ...document, error: rest };
  const [, field, parent] = STRICT_MAPPING.exec(causes ?? '') ?? [];
  if (field) {
    const unknown = parent === '_doc' ? field : `${parent}.${field}`;
    return moveToLabels(document, (path) => isWithin(path, unknown)) ? document : undefined;
  }

  const wasRepaired = unmappedOf(document).because !== undefined;
  if (!(causes === undefined ? moveAll(document) : moveSuspects(document, causes))) return undefined;
  if (wasRepaired) moveAll(document);
  const because = error ? describeError(error) : 'the cluster put the whole document in the failure store';
  const unmapped = { ...unmappedOf(document), because };
  return { ...document, unmapped: asText ? JSON.stringify(unmapped) : unmapped };
}

/**
 * Renames the metrics of a finished document that clash with a field from an earlier one, so that they are still
 * indexed. If the index has the value `a`, then `a.b` becomes `a_b`. If it has `a.b`, then `a` becomes `a.value`.
 */
export function renameClashingMetrics(placed: Placed, error: ClusterError): Placed | undefined {
  const causes = allCauses(error);
  if (!placed.index.startsWith('metrics-') || !NAME_CLASH.test(causes)) return undefined;
  const named = fieldsNamedIn(causes);
  const newNames = new Map<string, string>();
  for (const name of Object.keys(placed.document).filter(isFreeName)) {
    const parent = named.find((field) => name.startsWith(`${field}.`));
    if (!parent && (!named.includes(name) || name.endsWith(besideChildren('')))) continue;
    const newName = parent ? `${parent}_${name.slice(parent.length + 1)}` : besideChildren(name);
    if (!Object.hasOwn(placed.document, newName)) newNames.set(name, newName);
  }
  if (!newNames.size) return undefined;
  const renamed = <Value>(fields: Record<string, Value> | object): Record<string, Value> =>
    Object.fromEntries(Object.entries(fields).map(([name, value]) => [newNames.get(name) ?? name, value]));
  const dynamicTemplates = placed.dynamicTemplates && renamed<string>(placed.dynamicTemplates);
  return { ...placed, document: renamed(placed.document), dynamicTemplates };
}
