// OTLP's JSON, read into the messages that protobuf gives. The library's `fromJson` would take hex ids for base64.
import { create, type DescField, type DescMessage, type MessageShape } from '@bufbuild/protobuf';
import { AnyValueSchema } from '../../generated/otlp.ts';
import { type Encoding, MAX_MESSAGE_DEPTH } from './encoding.ts';
import { fieldsByKey } from './json-keys.ts';
import { enumOf, scalarOf } from './json-scalars.ts';
import { walkJson } from './json-walk.ts';

/** A time or an integer that a double would round. Within a string, a backslash would stand before the quote. */
const LONG_NUMBER = /((?:nano|int_?value)"\s*:\s*)(-?\d{16,20})(?=\s*[,}])/gi;
const KEY_OF_BARE_VALUE: Record<string, string> = {
  string: 'stringValue',
  boolean: 'boolValue',
  number: 'doubleValue',
};

const utf8 = new TextDecoder();

function elementOf(sent: unknown, field: DescField, depth: number): unknown {
  if (field.message) return messageOf(sent, field.message, depth + 1);
  if (field.enum) return enumOf(sent, field.enum);
  const value = scalarOf(sent, field.scalar, field);
  // An attribute that cannot be read is left empty, and does not cost its event.
  if (value === undefined && field.parent !== AnyValueSchema) throw new Error(`${field.jsonName} has the wrong type`);
  return value;
}

function listOf(sent: unknown, field: DescField, depth: number): unknown[] {
  if (!Array.isArray(sent)) throw new Error(`${field.jsonName} is not an array`);
  return sent.map((element) => elementOf(element ?? {}, field, depth));
}

function messageOf(sent: unknown, schema: DescMessage, depth: number): object {
  if (depth > MAX_MESSAGE_DEPTH) throw new Error(`maximum recursion depth of ${MAX_MESSAGE_DEPTH} reached`);
  const bareKey = schema === AnyValueSchema && KEY_OF_BARE_VALUE[typeof sent];
  const members = (bareKey ? { [bareKey]: sent } : sent) as Record<string, unknown>;
  if (typeof members !== 'object' || !members || Array.isArray(members)) {
    throw new Error(`a ${schema.name} is not an object`);
  }
  const message: Record<string, unknown> = create(schema);
  const fields = fieldsByKey(schema);
  for (const key in members) {
    const field = fields.get(key);
    if (!field || members[key] === null) continue;
    const value = (field.fieldKind === 'list' ? listOf : elementOf)(members[key], field, depth);
    if (!field.oneof) message[field.localName] = value;
    else if (value !== undefined) message[field.oneof.localName] = { case: field.localName, value };
  }
  return message;
}

function parse(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(utf8.decode(bytes).replace(LONG_NUMBER, '$1"$2"'));
  } catch {
    // The parser's own message quotes the text, which may hold a secret.
    throw new Error('its syntax is wrong');
  }
}

export const JSON_ENCODING: Encoding = {
  name: 'JSON',
  contentType: 'application/json',
  walk: walkJson,
  decode: (schema, bytes) => messageOf(parse(bytes), schema, 1) as MessageShape<typeof schema>,
  decodeText(bytes) {
    const text = parse(bytes);
    return typeof text === 'string' ? text.toWellFormed() : '';
  },
};
