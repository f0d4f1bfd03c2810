// What protobuf and JSON have in common, so that nothing after them depends on which a request came in.
import type { DescField, DescMessage, MessageShape } from '@bufbuild/protobuf';
import type { Reason } from '../../api/outcomes.ts';

/** How deep messages may nest. An attribute takes two of these for each array that it nests, and three for each map. */
const MAX_MESSAGE_DEPTH = 100;

/** Messages in one span, log record or point. A message of two bytes takes fifty when decoded, and an attribute is two. */
const MAX_MESSAGES = 50_000;

export class OverLimit extends Error {
  readonly reason: Reason<'refused'>;

  constructor(reason: Reason<'refused'>, message: string) {
    super(message);
    this.reason = reason;
  }
}

/** `count` is how many messages of the piece have been begun. */
export function checkLimits(depth: number, count: number): void {
  if (depth > MAX_MESSAGE_DEPTH) {
    throw new OverLimit('nested_too_deep', `it nests more than ${MAX_MESSAGE_DEPTH} messages deep`);
  }
  if (count > MAX_MESSAGES) throw new OverLimit('line_too_long', `it holds more than ${MAX_MESSAGES} messages`);
}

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

export type Decoder = <Schema extends DescMessage>(schema: Schema, piece: Piece) => MessageShape<Schema>;

export interface Encoding {
  name: 'protobuf' | 'JSON';
  contentType: string;
  /** Finds the fields of a message without decoding them. The schema may hold only messages, strings and bytes. */
  walk(body: Uint8Array, message: Piece, schema: DescMessage, visitor: Visitor): void;
  decoderOf(body: Uint8Array): Decoder;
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
