// A refusal that labels or metric names caused must not cost the event. The first repair moves what the error points
// to out of the mapping's way, and a second one all that could be at fault.

import type { ApmDocument } from '../../api/document.ts';
import { type ClusterError, describeError } from '../../cluster/client.ts';
import { isFreeName } from './metrics.ts';
import { moveToLabels } from './strict-mapping.ts';
import { type Fields, hasBlankPart, keepUnmapped, UNMAPPED } from './unmapped.ts';

type Refused = Partial<ApmDocument> & Fields;

const FIELD_LIMIT = /limit of (total fields|mapping depth)/i;
const BLANK_NAME = /cannot (be (an )?empty|contain only whitespace)|field starting or ending with/i;
const STRICT_MAPPING = /dynamic introduction of \[([^\]]+)\] within \[([^\]]+)\]/;
const LABEL_GROUPS = ['labels', 'numeric_labels'] as const;

function moveLabels(document: Refused): boolean {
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
  return groups.length > 0 || marks !== undefined;
}

/** Samples are fields of their own in a finished document, and a list in one that a pipeline has yet to finish. */
function moveMetrics(document: Refused, isSuspect: (name: string) => boolean): boolean {
  if (document.data_stream?.type !== 'metrics') return false;
  const samples = document.metricset?.samples ?? [];
  const listed = samples.filter(({ name }) => isSuspect(name));
  if (listed.length) {
    document.metricset = { ...document.metricset, samples: samples.filter(({ name }) => !isSuspect(name)) };
  }
  const lifted = Object.entries(document).filter(([name]) => isFreeName(name) && isSuspect(name));
  for (const [name] of lifted) delete document[name];
  keepUnmapped(document, 'metrics', [...lifted, ...listed.map((sample): [string, unknown] => [sample.name, sample])]);
  return listed.length + lifted.length > 0;
}

const isWithin = (name: string, parent: string): boolean => name === parent || name.startsWith(`${parent}.`);

function moveAll(document: Refused): boolean {
  const hadLabels = moveLabels(document);
  return moveMetrics(document, () => true) || hadLabels;
}

function moveSuspects(document: Refused, reason: string): boolean {
  if (FIELD_LIMIT.test(reason)) return moveLabels(document) || moveMetrics(document, () => true);
  if (BLANK_NAME.test(reason)) return moveMetrics(document, hasBlankPart) || moveLabels(document);
  const named = [...reason.matchAll(/\[([^[\]]+)\]/g)].map(([, name = '']) => name);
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
 * A version of the document that the cluster may take, if there is one. `error` is absent for a document that went to
 * the failure store, whose reply gives no cause. `asText` is for a mapping that is not ours, which would expand an
 * object into fields again.
 */
export function repair(refused: object, error: ClusterError | undefined, asText: boolean): object | undefined {
  const document = structuredClone(refused) as Refused;
  const causes = error && allCauses(error);
  const { grouping_name: name, ...rest } = (document.error ?? {}) as Fields;
  // Elastic's mapping computes this field and refuses it, and can take over before the next run has noticed.
  if (name && (causes?.includes('[error.grouping_name]') ?? asText)) return { ...document, error: rest };
  const [, field, parent] = STRICT_MAPPING.exec(causes ?? '') ?? [];
  if (field) {
    const unknown = parent === '_doc' ? field : `${parent}.${field}`;
    return moveToLabels(document, (path) => isWithin(path, unknown)) ? document : undefined;
  }

  const before = document[UNMAPPED];
  if (typeof before === 'string') document[UNMAPPED] = JSON.parse(before);
  const wasRepaired = (document[UNMAPPED] as Fields | undefined)?.because !== undefined;
  if (!(causes === undefined ? moveAll(document) : moveSuspects(document, causes))) return undefined;
  if (wasRepaired) moveAll(document);
  const because = error ? describeError(error) : 'the cluster put the whole document in the failure store';
  const unmapped = { ...(document[UNMAPPED] as Fields), because };
  return { ...document, [UNMAPPED]: asText ? JSON.stringify(unmapped) : unmapped };
}
