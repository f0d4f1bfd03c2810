// RUM version 3 lines are rewritten in version 2's shape and then validated like any other. A value of the wrong type
// is passed on as it is, for the validator to mend or name.

import { isJsonObject, type JsonObject } from '../../platform/json.ts';
import { MAX_NESTING_DEPTH } from '../../platform/limits.ts';
import type { SentTransaction } from './events.ts';
import { BREAKDOWN, ERROR, type Keys, MARK_GROUPS, MARK_NAMES, METADATA, SPAN, TRANSACTION } from './rum-v3-keys.ts';

/** A `Part` is a span or a breakdown metric that came inside its transaction and is not yet validated. */
export interface Part {
  kind: 'span' | 'metricset';
  data: unknown;
}

/** Replaces short keys with version 2's names. It leaves alone any value that is nested too deeply to be stored. */
function expand(value: unknown, keys: Keys, levels = 2 * MAX_NESTING_DEPTH): unknown {
  if (levels === 0) return value;
  if (Array.isArray(value)) return value.map((item) => expand(item, keys, levels - 1));
  if (!isJsonObject(value)) return value;
  const expanded: JsonObject = {};
  for (const short in value) {
    const entry = Object.hasOwn(keys, short) ? keys[short] : undefined;
    if (typeof entry === 'string') expanded[entry] = value[short];
    else if (entry) expanded[entry[0]] = expand(value[short], entry[1], levels - 1);
  }
  return expanded;
}

function renameKeys(value: unknown, names: Map<string, string>, inner = (member: unknown): unknown => member): unknown {
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [names.get(key) ?? key, inner(member)]));
}

export const expandMetadata = (sent: unknown): unknown => expand(sent, METADATA);

export const expandError = (sent: unknown): unknown => expand(sent, ERROR);

export function expandTransaction(sent: unknown): unknown {
  const data = expand(sent, TRANSACTION);
  if (isJsonObject(sent) && isJsonObject(data)) {
    data.marks = renameKeys(sent.k, MARK_GROUPS, (group) => renameKeys(group, MARK_NAMES));
  }
  return data;
}

const listOf = (value: unknown): unknown[] => (value == null ? [] : [value].flat());

const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

function spansOf(sent: unknown[], transaction: SentTransaction): Part[] {
  const ids = sent.map((span) => (isJsonObject(span) ? textOf(span.id) : ''));
  return sent.map((span) => {
    const data = expand(span, SPAN);
    if (isJsonObject(span) && isJsonObject(data)) {
      data.trace_id = transaction.trace_id;
      data.transaction_id = transaction.id;
      // RUM version 3 names a span's parent by index, but the agent sends the parent's id, which APM Server ignores.
      data.parent_id = (typeof span.pi === 'number' && ids[span.pi]) || textOf(span.pid) || transaction.id;
    }
    return { kind: 'span', data };
  });
}

function breakdownsOf(sent: unknown[], { name, type }: SentTransaction): Part[] {
  return sent.flatMap((breakdown): Part[] => {
    const data = expand(breakdown, BREAKDOWN);
    if (isJsonObject(data)) {
      // Old RUM agents also send breakdown totals per transaction, which are dropped because nothing reads them.
      if (isJsonObject(data.samples) && !Object.keys(data.samples).length) return [];
      data.transaction = { name, type };
    }
    return [{ kind: 'metricset', data }];
  });
}

/**
 * Returns the breakdown metrics and spans inside a RUM version 3 transaction. They copy fields from the validated
 * transaction, so that those fields are repaired only once.
 */
export const partsOf = (sent: JsonObject, transaction: SentTransaction): Part[] => [
  ...breakdownsOf(listOf(sent.me), transaction),
  ...spansOf(listOf(sent.y), transaction),
];
