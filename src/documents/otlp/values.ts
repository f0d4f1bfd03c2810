// This file converts OTLP's attribute values and ids to plain JavaScript values.

import type { AnyValue, KeyValue } from '../../generated/otlp.ts';
import { noteRepair } from '../draft.ts';
import { Attributes, WholeDouble } from '../otel/attributes.ts';
import type { Draft } from '../types.ts';
import { asIndexedName } from '../values.ts';

export const TRACE_ID_BYTES = 16;
export const SPAN_ID_BYTES = 8;

const HEX_CODES = Buffer.from('0123456789abcdef');

/** Returns an id in hex, or `undefined` if it has the wrong length or is all zeros, which means that there is no id. */
export function hexId(id: Uint8Array, bytes: number): string | undefined {
  if (id.length !== bytes) return undefined;
  // With `Buffer`'s `toString('hex')` in place of this loop, an OTLP span takes about 15% more CPU time.
  const codes = new Array<number>(2 * bytes);
  let bits = 0;
  for (let at = 0; at < bytes; at++) {
    const byte = id[at] as number;
    bits |= byte;
    codes[2 * at] = HEX_CODES[byte >> 4] as number;
    codes[2 * at + 1] = HEX_CODES[byte & 15] as number;
  }
  return bits ? String.fromCharCode(...codes) : undefined;
}

export const isMalformedId = (id: Uint8Array, bytes: number): boolean =>
  id.length !== bytes && id.some((byte) => byte !== 0);

/** Each member of a map becomes a field in the index, so a larger map is kept as one label of JSON text. */
const MAX_MEMBERS_PER_EVENT = 128;
const MAX_MEMBER_NAME_CHARACTERS = 128;

/** Converts a single value. Bytes become base64, and a number that JSON cannot hold becomes text such as `NaN`. */
function scalarOf(sent: AnyValue): unknown {
  const { value } = sent;
  switch (value.case) {
    case 'intValue': {
      const number = Number(value.value);
      return Number.isSafeInteger(number) ? number : value.value;
    }
    case 'doubleValue':
      if (Number.isInteger(value.value)) return new WholeDouble(value.value);
      return Number.isFinite(value.value) ? value.value : String(value.value);
    case 'bytesValue':
      return textOf(sent);
    default:
      return value.value;
  }
}

/**
 * Adds the single values within a list or a map to `members`, under dotted names. As in Elasticsearch, a list of maps
 * gives a list for each of their keys. Returns false if the value has too many names, or too long a name.
 */
function flatten(name: string, sent: AnyValue | undefined, members: Map<string, unknown>, isInList: boolean): boolean {
  const value = sent?.value;
  if (!sent || value?.case === undefined) return true;
  if (value.case === 'arrayValue') return value.value.values.every((item) => flatten(name, item, members, true));
  if (value.case === 'kvlistValue') {
    return value.value.values.every(
      ({ key, value: member }) =>
        name.length + key.length < MAX_MEMBER_NAME_CHARACTERS && flatten(`${name}.${key}`, member, members, isInList),
    );
  }
  const earlier = members.get(name);
  if (Array.isArray(earlier)) earlier.push(scalarOf(sent));
  else if (earlier !== undefined) members.set(name, [earlier, scalarOf(sent)]);
  else members.set(name, isInList ? [scalarOf(sent)] : scalarOf(sent));
  return members.size <= MAX_MEMBERS_PER_EVENT;
}

/**
 * Adds the attributes that are lists or maps. Returns false if a member was lost because another attribute has its
 * name.
 */
function addNested(values: Map<string, unknown>, nested: KeyValue[]): boolean {
  let isWhole = true;
  let allowance = MAX_MEMBERS_PER_EVENT;
  for (const { key, value } of nested) {
    const members = new Map<string, unknown>();
    const isFlattened = flatten(key, value, members, false);
    const newNames = members.size - Number(members.has(key));
    if (!isFlattened || newNames > allowance) {
      values.set(key, textOf(value));
      continue;
    }
    allowance -= newNames;
    for (const [name, member] of members) {
      if (name === key || !values.has(name)) values.set(name, member);
      else isWhole = false;
    }
  }
  return isWhole;
}

export function attributesOf(sent: KeyValue[]): Attributes {
  const values = new Map<string, unknown>();
  let nested: KeyValue[] | undefined;
  let isWhole = true;
  for (const attribute of sent) {
    const { key, value } = attribute;
    const type = value?.value.case;
    if (!value || !type) continue;
    if (!key) isWhole = false;
    else if (type !== 'arrayValue' && type !== 'kvlistValue') values.set(key, scalarOf(value));
    else if (nested) nested.push(attribute);
    else nested = [attribute];
  }
  if (nested && !addNested(values, nested)) isWhole = false;
  const attributes = new Attributes(values, true);
  if (!isWhole) noteRepair(attributes, 'value_dropped');
  return attributes;
}

/** Returns a name that is short enough to be indexed, and notes the repair if it had to be cut. */
export function nameOf(sent: string, draft: Pick<Draft, 'repairs'>): string | undefined {
  const name = asIndexedName(sent);
  if (name !== sent) noteRepair(draft, 'string_cut');
  return name || undefined;
}

export const valueNamed = (sent: KeyValue[], name: string): AnyValue['value'] | undefined =>
  sent.findLast(({ key }) => key === name)?.value?.value;

function sortedByKey(sent: KeyValue[]): KeyValue[] {
  const lastOfEach = new Map(sent.map((entry) => [entry.key, entry]));
  return [...lastOfEach.values()].sort((a, b) => (a.key < b.key ? -1 : 1));
}

/** Writes an attribute's value as JSON, with every digit of a 64-bit integer, and with a map's keys sorted. */
function jsonOf(sent: AnyValue | undefined): string {
  const value = sent?.value;
  if (value?.case === undefined) return 'null';
  switch (value.case) {
    case 'arrayValue':
      return `[${value.value.values.map(jsonOf).join(',')}]`;
    case 'kvlistValue':
      return jsonOfMap(value.value.values);
    case 'intValue':
      return String(value.value);
    case 'bytesValue':
      return `"${textOf(sent)}"`;
    default:
      return JSON.stringify(value.value);
  }
}

export const jsonOfMap = (sent: KeyValue[]): string =>
  `{${sortedByKey(sent)
    .map(({ key, value }) => `${JSON.stringify(key)}:${jsonOf(value)}`)
    .join(',')}}`;

export function textOf(sent: AnyValue | undefined): string {
  const value = sent?.value;
  if (value?.case === undefined) return '';
  if (value.case === 'bytesValue') return Buffer.from(value.value).toString('base64');
  return value.case === 'arrayValue' || value.case === 'kvlistValue' ? jsonOf(sent) : String(value.value);
}
