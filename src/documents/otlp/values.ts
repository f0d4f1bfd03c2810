// This file converts OTLP's attribute values and ids to plain JavaScript values.
import type { AnyValue, KeyValue } from '../../generated/otlp.ts';
import { Attributes, WholeDouble } from '../otel/attributes.ts';

export const TRACE_ID_BYTES = 16;
export const SPAN_ID_BYTES = 8;

const HEX_CODES = Buffer.from('0123456789abcdef');

/** Returns an id in hex, or `undefined` if it has the wrong length or is all zeros, which means that there is no id. */
export function hexId(id: Uint8Array, bytes: number): string | undefined {
  if (id.length !== bytes) return undefined;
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

function scalarOf({ value }: AnyValue): string | boolean | number | undefined {
  switch (value.case) {
    case 'stringValue':
    case 'boolValue':
    case 'doubleValue':
      return value.value;
    case 'intValue':
      return Number(value.value);
    default:
      return undefined;
  }
}

/** Converts an attribute's value. An array keeps the items of its first item's type, and maps and bytes are dropped. */
function attributeOf(sent: AnyValue): unknown {
  const { value } = sent;
  if (value.case === 'doubleValue' && Number.isInteger(value.value)) return new WholeDouble(value.value);
  if (value.case !== 'arrayValue') return scalarOf(sent);
  const items = value.value.values;
  return items.filter((item) => item.value.case === items[0]?.value.case).map(scalarOf);
}

export function attributesOf(sent: KeyValue[]): Attributes {
  const values = new Map<string, unknown>();
  for (const { key, value } of sent) if (key && value) values.set(key, attributeOf(value));
  return new Attributes(values, true);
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
