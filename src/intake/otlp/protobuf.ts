import { type DescMessage, fromBinary } from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { type Encoding, MAX_MESSAGE_DEPTH, type Piece, type Visitor } from './encoding.ts';

const READ_OPTIONS = { readUnknownFields: false, recursionLimit: MAX_MESSAGE_DEPTH };
const utf8 = new TextDecoder();

/** Calls `visit` with each field of a message, until it returns true. A value with a length is given without it. */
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

export const PROTOBUF: Encoding = {
  name: 'protobuf',
  contentType: 'application/x-protobuf',
  walk,
  decode: (schema, bytes) => fromBinary(schema, bytes, READ_OPTIONS),
  decodeText: (bytes) => utf8.decode(bytes),
};
