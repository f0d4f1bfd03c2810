import type { LabelSet } from '../api/document.ts';
import type { SentLabels } from '../intake/elastic/events.ts';
import type { Draft } from './types.ts';
import { cleanKey, nonEmpty, put } from './values.ts';

export function labelsOf(sent: SentLabels | undefined): LabelSet {
  const set: LabelSet = {};
  for (const key in sent) {
    const value = sent[key];
    if (value !== null && value !== undefined) setLabel(set, key, typeof value === 'boolean' ? String(value) : value);
  }
  return set;
}

/**
 * A number goes to `numeric_labels`, so that a label can be a number in one event and a string in the next. Returns
 * true if an earlier label was replaced, as `a.b` is by `a_b`.
 */
export function setLabel(set: LabelSet, key: string, value: string | string[] | number | number[]): boolean {
  const isNumeric = typeof (Array.isArray(value) ? value[0] : value) === 'number';
  const field = isNumeric ? 'numeric_labels' : 'labels';
  set[field] ??= {};
  const name = cleanKey(key);
  const isTaken = Object.hasOwn(set[field], name);
  put<unknown>(set[field], name, value);
  return isTaken;
}

const keysInBoth = (own: object | undefined, shared: object | undefined): string[] =>
  own && shared ? Object.keys(own).filter((key) => Object.hasOwn(shared, key)) : [];

function without<T>(labels: Record<string, T> | undefined, keys: string[]): typeof labels {
  if (!keys.length) return labels;
  const omitted = new Set(keys);
  return nonEmpty(Object.fromEntries(Object.entries(labels ?? {}).filter(([key]) => !omitted.has(key))));
}

/** The events of a request mostly override the same metadata labels, so they share one copy of the remaining labels. */
const lastRemaining = new WeakMap<LabelSet, { overridden: string; remaining: LabelSet }>();

function notOverridden(shared: LabelSet, own: LabelSet): LabelSet {
  const texts = keysInBoth(own.labels, shared.labels);
  const numbers = keysInBoth(own.numeric_labels, shared.numeric_labels);
  if (!texts.length && !numbers.length) return shared;
  const overridden = JSON.stringify([texts, numbers]);
  const last = lastRemaining.get(shared);
  if (last?.overridden === overridden) return last.remaining;
  const remaining = { labels: without(shared.labels, texts), numeric_labels: without(shared.numeric_labels, numbers) };
  lastRemaining.set(shared, { overridden, remaining });
  return remaining;
}

const merged = <T>(under: Record<string, T> | undefined, over: Record<string, T> | undefined): typeof under =>
  under && over ? { ...under, ...over } : (over ?? under);

/** Adds an event's own labels to its document, replacing metadata labels of the same name. */
export function addLabels(draft: Draft, own: LabelSet): void {
  if (!own.labels && !own.numeric_labels) return;
  const { document } = draft;
  document.labels = merged(document.labels, own.labels);
  document.numeric_labels = merged(document.numeric_labels, own.numeric_labels);
  draft.globalLabels = notOverridden(draft.globalLabels, own);
}
