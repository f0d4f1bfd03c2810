// This file reads OTLP's JSON into the same messages as protobuf. The library's `fromJson` would read hex ids as
// base64.

import { create, type DescField, type DescMessage, type MessageShape } from '@bufbuild/protobuf';
import { AnyValueSchema, ArrayValueSchema, KeyValueListSchema } from '../../generated/otlp.ts';
import { isJsonObject } from '../../platform/json.ts';
import { checkLimits, type Encoding } from './encoding.ts';
import { fieldsByKey } from './json-keys.ts';
import { enumOf, scalarOf } from './json-scalars.ts';
import { walkJson } from './json-walk.ts';

/**
 * This matches a time or an integer that `JSON.parse` would round. It cannot match in a string, where quotes are
 * escaped.
 */
const LONG_NUMBER = /((?:nano|int_?value)"\s*:\s*)(-?\d{16,20})(?=\s*[,}])/gi;
const KEY_OF_BARE_VALUE: Record<string, string> = {
  string: 'stringValue',
  boolean: 'boolValue',
  number: 'doubleValue',
};

/** If an attribute's value has the wrong JSON shape, the attribute is left empty and its event is still accepted. */
const ATTRIBUTE_VALUES: DescMessage[] = [AnyValueSchema, ArrayValueSchema, KeyValueListSchema];

const utf8 = new TextDecoder();

/** The protobuf messages within one span, log record or data point are counted, so that their number can be limited. */
interface Counted {
  messages: number;
}

/** Lua writes an empty list as `{}`, and PHP an empty object as `[]`. */
const isEmpty = (sent: unknown): boolean => typeof sent === 'object' && sent !== null && !Object.keys(sent).length;

function elementOf(sent: unknown, field: DescField, depth: number, counted: Counted): unknown {
  if (field.message) return messageOf(sent, field.message, depth + 1, counted);
  if (field.enum) return enumOf(sent, field.enum);
  const value = scalarOf(sent, field.scalar, field);
  // An attribute value of the wrong type is left empty, so that its event is still accepted.
  if (value === undefined && field.parent !== AnyValueSchema) throw new Error(`${field.jsonName} has the wrong type`);
  return value;
}

function listOf(sent: unknown, field: DescField, depth: number, counted: Counted): unknown[] {
  if (Array.isArray(sent)) return sent.map((element) => elementOf(element ?? {}, field, depth, counted));
  if (isEmpty(sent) || ATTRIBUTE_VALUES.includes(field.parent)) return [];
  throw new Error(`${field.jsonName} is not an array`);
}

function messageOf(sent: unknown, schema: DescMessage, depth: number, counted: Counted): object {
  checkLimits(depth, ++counted.messages);
  const bareKey = schema === AnyValueSchema && KEY_OF_BARE_VALUE[typeof sent];
  const members = bareKey ? { [bareKey]: sent } : sent;
  if (!isJsonObject(members)) {
    if (isEmpty(members) || ATTRIBUTE_VALUES.includes(schema)) return create(schema);
    throw new Error(`a ${schema.name} is not an object`);
  }
  const message: Record<string, unknown> = create(schema);
  const fields = fieldsByKey(schema);
  for (const key in members) {
    const field = fields.get(key);
    if (!field || members[key] === null) continue;
    const value = (field.fieldKind === 'list' ? listOf : elementOf)(members[key], field, depth, counted);
    if (!field.oneof) message[field.localName] = value;
    else if (value !== undefined) message[field.oneof.localName] = { case: field.localName, value };
  }
  return message;
}

function parse(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(utf8.decode(bytes).replace(LONG_NUMBER, '$1"$2"'));
  } catch {
    // The message of `JSON.parse` is not passed on, because it quotes the text, which may hold a secret.
    throw new Error('its syntax is wrong');
  }
}

export const JSON_ENCODING: Encoding = {
  name: 'JSON',
  contentType: 'application/json',
  walk: walkJson,
  decoderOf:
    (body) =>
    (schema, { start, end }) =>
      messageOf(start < end ? parse(body.subarray(start, end)) : {}, schema, 1, { messages: 0 }) as MessageShape<
        typeof schema
      >,
  decodeText(bytes) {
    const text = parse(bytes);
    return typeof text === 'string' ? text.toWellFormed() : '';
  },
};
