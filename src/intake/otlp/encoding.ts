// OTLP's protobuf and JSON encodings both implement this interface, so that later code need not know which was sent.
import type { DescField, DescMessage, MessageShape } from '@bufbuild/protobuf';
import type { Reason } from '../../api/outcomes.ts';

/** Protobuf messages may nest this deep. An attribute uses two levels for each nested array, and three for each map. */
const MAX_MESSAGE_DEPTH = 100;

/**
 * One span, log record or data point may hold this many messages, since a 2-byte message takes 50 bytes once decoded.
 */
const MAX_MESSAGES = 50_000;

export class OverLimit extends Error {
  readonly reason: Reason<'refused'>;

  constructor(reason: Reason<'refused'>, message: string) {
    super(message);
    this.reason = reason;
  }
}

/** Throws if a span, log record or data point nests too deep, or if `count`, its messages so far, is too high. */
export function checkLimits(depth: number, count: number): void {
  if (depth > MAX_MESSAGE_DEPTH) {
    throw new OverLimit('nested_too_deep', `it nests more than ${MAX_MESSAGE_DEPTH} messages deep`);
  }
  if (count > MAX_MESSAGES) throw new OverLimit('line_too_long', `it holds more than ${MAX_MESSAGES} messages`);
}

/** A piece is the range of bytes in a request's body that holds one encoded value. */
export interface Piece {
  start: number;
  end: number;
}

export interface Visitor {
  /**
   * This callback gets each field that the message's schema defines, and each element of a repeated field separately.
   */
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
  /** Decodes the bytes of a string field that `walk` has found. */
  decodeText(bytes: Uint8Array): string;
}

/** An item fault says why one span, log record or data point is refused. The rest of its request is accepted. */
export class ItemFault {
  readonly reason: Reason<'refused'>;
  readonly message: string;

  constructor(reason: Reason<'refused'>, message: string) {
    this.reason = reason;
    this.message = message;
  }
}
