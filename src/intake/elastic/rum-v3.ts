// RUM version 3 lines are rewritten in version 2's shape and then validated like any other. A value of the wrong type
// is passed on as it is, for the validator to name.
import { type Candidate, isJsonObject, type JsonObject } from './events.ts';
import { BREAKDOWN, ERROR, type Keys, MARK_GROUPS, MARK_NAMES, METADATA, SPAN, TRANSACTION } from './rum-v3-keys.ts';

function expand(value: unknown, keys: Keys): unknown {
  if (Array.isArray(value)) return value.map((item) => expand(item, keys));
  if (!isJsonObject(value)) return value;
  const expanded: JsonObject = {};
  for (const short in value) {
    const entry = Object.hasOwn(keys, short) ? keys[short] : undefined;
    if (typeof entry === 'string') expanded[entry] = value[short];
    else if (entry) expanded[entry[0]] = expand(value[short], entry[1]);
  }
  return expanded;
}

function renameKeys(value: unknown, names: Map<string, string>, inner = (member: unknown): unknown => member): unknown {
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [names.get(key) ?? key, inner(member)]));
}

const listOf = (value: unknown): unknown[] => (value == null ? [] : [value].flat());

function spansOf(sent: unknown[], transaction: JsonObject): Candidate[] {
  const ids = sent.map((span) => (isJsonObject(span) ? span.id : undefined));
  return sent.map((span, position) => {
    const data = expand(span, SPAN);
    if (isJsonObject(span) && isJsonObject(data)) {
      data.trace_id = transaction.trace_id;
      data.transaction_id = transaction.id;
      // The protocol names a parent by its index. The agent sends its id instead, which APM Server ignores.
      data.parent_id = (typeof span.pi === 'number' && ids[span.pi]) || span.pid || transaction.id;
    }
    return { kind: 'span', data, path: `transaction.spans[${position}]` };
  });
}

function breakdownsOf(sent: unknown[], { name, type }: JsonObject): Candidate[] {
  return sent.flatMap((breakdown, position): Candidate[] => {
    const data = expand(breakdown, BREAKDOWN);
    if (isJsonObject(data)) {
      // Old agents also send totals per transaction, which nothing reads any more.
      if (isJsonObject(data.samples) && !Object.keys(data.samples).length) return [];
      data.transaction = { name, type };
    }
    return [{ kind: 'metricset', data, path: `transaction.breakdowns[${position}]` }];
  });
}

function transactionWithParts(sent: unknown): Candidate[] {
  const data = expand(sent, TRANSACTION);
  const transaction: Candidate = { kind: 'transaction', data, path: 'transaction' };
  if (!isJsonObject(sent) || !isJsonObject(data)) return [transaction];
  data.marks = renameKeys(sent.k, MARK_GROUPS, (group) => renameKeys(group, MARK_NAMES));
  return [transaction, ...breakdownsOf(listOf(sent.me), data), ...spansOf(listOf(sent.y), data)];
}

export function expandRumV3(key: 'm' | 'x' | 'e', sent: unknown): Candidate[] {
  if (key === 'x') return transactionWithParts(sent);
  if (key === 'm') return [{ kind: 'metadata', data: expand(sent, METADATA), path: 'metadata' }];
  return [{ kind: 'error', data: expand(sent, ERROR), path: 'error' }];
}
