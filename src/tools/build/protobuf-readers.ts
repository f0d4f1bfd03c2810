// This module generates a reader function for each protobuf message. The library's `fromBinary` reads every message in
// one loop, which V8 cannot specialise, and it checks neither wire types nor that a message ends at its stated length.
import { type DescField, type DescFile, type DescMessage, ScalarType } from '@bufbuild/protobuf';
import { WireType } from '@bufbuild/protobuf/wire';

/** Each protobuf type has a `MessageReader` method, a wire type, and the value of a field that was not sent. */
type Reading = [method: string, type: WireType, absent: string];

const ENUM: Reading = ['int32', WireType.Varint, '0'];
const SCALARS: Partial<Record<ScalarType, Reading>> = {
  [ScalarType.STRING]: ['string', WireType.LengthDelimited, "''"],
  [ScalarType.BYTES]: ['bytes', WireType.LengthDelimited, 'NO_BYTES'],
  [ScalarType.BOOL]: ['bool', WireType.Varint, 'false'],
  [ScalarType.INT32]: ENUM,
  [ScalarType.UINT32]: ['uint32', WireType.Varint, '0'],
  [ScalarType.SINT32]: ['sint32', WireType.Varint, '0'],
  [ScalarType.INT64]: ['int64', WireType.Varint, '0n'],
  [ScalarType.DOUBLE]: ['double', WireType.Bit64, '0'],
  [ScalarType.FIXED64]: ['fixed64', WireType.Bit64, '0n'],
  [ScalarType.SFIXED64]: ['sfixed64', WireType.Bit64, '0n'],
};

function readingOf(field: DescField): { read: string; type: WireType; absent: string } {
  if (field.message) {
    const read = `read${field.message.name}(reader, reader.endOfField(end), depth + 1)`;
    return { read, type: WireType.LengthDelimited, absent: 'undefined' };
  }
  const reading = field.enum ? ENUM : SCALARS[field.scalar];
  if (!reading) throw new Error(`no reader for the type of ${field}`);
  const [method, type, absent] = reading;
  // A cast is needed, because the library types a 64-bit integer as `bigint | string` for engines without BigInt.
  const ownType = field.enum ? `otlp.${field.enum.name}` : absent === '0n' && 'bigint';
  return { read: `reader.${method}()${ownType ? ` as ${ownType}` : ''}`, type, absent };
}

function casesOf(field: DescField): string[] {
  const { read, type } = readingOf(field);
  const when = (wireType: WireType, statement: string): string =>
    `case ${field.number * 8 + wireType}: ${statement}; break;`;
  if (field.oneof) return [when(type, `m.${field.oneof.localName} = { case: '${field.localName}', value: ${read} }`)];
  if (field.fieldKind !== 'list') return [when(type, `m.${field.localName} = ${read}`)];
  const push = `m.${field.localName}.push(${read})`;
  const packed = when(WireType.LengthDelimited, `for (const to = reader.endOfField(end); reader.pos < to; ) ${push}`);
  return type === WireType.LengthDelimited ? [when(type, push)] : [when(type, push), packed];
}

function readerOf({ name, typeName, members, fields }: DescMessage): string {
  const defaults = members.map((member) => {
    if (member.kind === 'oneof') return `${member.localName}: NO_CASE`;
    return `${member.localName}: ${member.fieldKind === 'list' ? '[]' : readingOf(member).absent}`;
  });
  return `export function read${name}(reader: MessageReader, end: number, depth: number): otlp.${name} {
  const m: otlp.${name} = { $typeName: '${typeName}', ${defaults.join(', ')} };
  reader.enter(depth);
  while (reader.pos < end) {
    const tag = reader.uint32();
    switch (tag) {
      ${fields.flatMap(casesOf).join('\n      ')}
      default: reader.skipField(tag);
    }
  }
  reader.leave(end);
  return m;
}`;
}

export const readersOf = ({
  messages,
}: DescFile): string => `import type { MessageReader } from '../intake/otlp/message-reader.ts';
import type * as otlp from './otlp.ts';

const NO_BYTES = new Uint8Array();
const NO_CASE = { case: undefined, value: undefined };

${messages.map(readerOf).join('\n\n')}

export const READERS: Record<string, (reader: MessageReader, end: number, depth: number) => object> = {
  ${messages.map(({ name }) => `${name}: read${name},`).join('\n  ')}
};
`;
