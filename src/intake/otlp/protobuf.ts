import type { DescMessage, MessageShape } from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { READERS } from '../../generated/otlp-readers.ts';
import type { Decoder, Encoding, Piece, Visitor } from './encoding.ts';
import { MessageReader } from './message-reader.ts';

const utf8 = new TextDecoder();

/**
 * Calls `visit` with each field of a protobuf message until it returns true. A value's range excludes its length
 * prefix.
 */
export function eachWireField(
  body: Uint8Array,
  { start, end }: Piece,
  visit: (number: number, type: WireType, value: Piece) => unknown,
): void {
  const reader = new BinaryReader(body);
  reader.pos = start;
  while (reader.pos < end) {
    const [number, type] = reader.tag();
    const length = type === WireType.LengthDelimited ? reader.uint32() : undefined;
    const from = reader.pos;
    if (length === undefined) reader.skip(type, number);
    else reader.pos += length;
    if (reader.pos > end) throw new Error(`the field at byte ${from} runs past the end of its message`);
    if (visit(number, type, { start: from, end: reader.pos }) === true) return;
  }
}

function walk(body: Uint8Array, message: Piece, schema: DescMessage, visitor: Visitor): void {
  eachWireField(body, message, (number, type, piece) => {
    const field = schema.fields.find((candidate) => candidate.number === number);
    if (!field) visitor.unknown?.(String(number));
    else if (type === WireType.LengthDelimited) visitor.known(field, piece);
    else throw new Error(`${field.name} at byte ${piece.start} has the wrong wire type`);
  });
}

function decoderOf(body: Uint8Array): Decoder {
  const reader = new MessageReader(body);
  return (schema, { start, end }) => {
    reader.startAt(start, end);
    return READERS[schema.name]?.(reader, end, 1) as MessageShape<typeof schema>;
  };
}

export const PROTOBUF: Encoding = {
  name: 'protobuf',
  contentType: 'application/x-protobuf',
  walk,
  decoderOf,
  decodeText: (bytes) => utf8.decode(bytes),
};
