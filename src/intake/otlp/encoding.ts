// What protobuf and JSON have in common, so that nothing after them depends on which a request came in.
import type { DescField, DescMessage, MessageShape } from '@bufbuild/protobuf';
import type { Reason } from '../../outcomes.ts';

/** Messages within messages. An attribute takes two of these for each array that it nests, and three for each map. */
export const MAX_MESSAGE_DEPTH = 100;

/** Where in the body a value stands, still encoded. */
export interface Piece {
  start: number;
  end: number;
}

export interface Visitor {
  /** Called once for each element of a repeated field. */
  known: (field: DescField, piece: Piece) => void;
  unknown?: (name: string) => void;
}

export interface Encoding {
  name: 'protobuf' | 'JSON';
  contentType: string;
  /** Finds the fields of a message without decoding them. The schema may hold only messages, strings and bytes. */
  walk(body: Uint8Array, message: Piece, schema: DescMessage, visitor: Visitor): void;
  decode<Schema extends DescMessage>(schema: Schema, bytes: Uint8Array): MessageShape<Schema>;
  /** The value of a string field that `walk` has found. */
  decodeText(bytes: Uint8Array): string;
}

/** Why one span, log record or data point is refused. The rest of its request is taken. */
export class ItemFault {
  readonly reason: Reason<'refused'>;
  readonly message: string;

  constructor(reason: Reason<'refused'>, message: string) {
    this.reason = reason;
    this.message = message;
  }
}
