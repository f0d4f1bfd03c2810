import type { SentLabels } from '../intake/elastic/events.ts';
import type { Draft, LabelSet } from './types.ts';
import { cleanKey, nonEmpty, put } from './values.ts';

export function labelsOf(sent: SentLabels | undefined): LabelSet {
  const set: LabelSet = {};
  for (const key in sent) {
    const value = sent[key];
    if (value !== null && value !== undefined) setLabel(set, key, typeof value === 'boolean' ? String(value) : value);
  }
  return set;
}

/** Numbers have fields of their own, so a label may be a number in one event and a string in the next. */
export function setLabel(set: LabelSet, key: string, value: string | string[] | number | number[]): void {
  const isNumeric = typeof (Array.isArray(value) ? value[0] : value) === 'number';
  const field = isNumeric ? 'numeric_labels' : 'labels';
  set[field] ??= {};
  put<unknown>(set[field], cleanKey(key), value);
}

function without<T>(labels: Record<string, T> | undefined, overrides: object | undefined): typeof labels {
  if (!labels || !overrides || !Object.keys(labels).some((key) => Object.hasOwn(overrides, key))) return labels;
  return nonEmpty(Object.fromEntries(Object.entries(labels).filter(([key]) => !Object.hasOwn(overrides, key))));
}

const merged = <T>(under: Record<string, T> | undefined, over: Record<string, T> | undefined): typeof under =>
  under && over ? { ...under, ...over } : (over ?? under);

/** Lays an event's own labels over those that it has. */
export function addLabels(draft: Draft, own: LabelSet): void {
  if (!own.labels && !own.numeric_labels) return;
  const { document, globalLabels } = draft;
  document.labels = merged(document.labels, own.labels);
  document.numeric_labels = merged(document.numeric_labels, own.numeric_labels);
  const labels = without(globalLabels.labels, own.labels);
  const numeric_labels = without(globalLabels.numeric_labels, own.numeric_labels);
  if (labels !== globalLabels.labels || numeric_labels !== globalLabels.numeric_labels) {
    draft.globalLabels = { labels, numeric_labels };
  }
}
