import type { DescMessage } from '@bufbuild/protobuf';
import { WireType } from '@bufbuild/protobuf/wire';
import { LogsRequestSchema, MetricsRequestSchema, TracesRequestSchema } from '../../generated/otlp.ts';
import type { Piece } from './encoding.ts';
import { eachWireField } from './protobuf.ts';

export interface Signal {
  name: 'traces' | 'logs' | 'metrics';
  request: DescMessage;
  /** Error messages use this word for one of the signal's items, such as "span". */
  item: string;
  /** A JSON reply for a partial success gives the number of rejected items under this key. */
  rejectedKey: string;
}

const TRACES: Signal = {
  name: 'traces',
  request: TracesRequestSchema,
  item: 'span',
  rejectedKey: 'rejectedSpans',
};
const LOGS: Signal = {
  name: 'logs',
  request: LogsRequestSchema,
  item: 'log record',
  rejectedKey: 'rejectedLogRecords',
};
export const METRICS: Signal = {
  name: 'metrics',
  request: MetricsRequestSchema,
  item: 'data point',
  rejectedKey: 'rejectedDataPoints',
};
export const SIGNALS = [TRACES, LOGS, METRICS];

/**
 * An encoded OTLP gauge starts with this protobuf tag. A span's name has the same field number as a gauge, but never
 * starts with this byte.
 */
const DATA_POINT_TAG = 0x0a;
/** Reading this many fields of an OTLP body's first item is more than enough to tell traces, logs and metrics apart. */
const MAX_FIELDS_LOOKED_AT = 1000;

function firstOfField(body: Uint8Array, message: Piece | undefined, wanted: number): Piece | undefined {
  let first: Piece | undefined;
  if (!message) return undefined;
  eachWireField(body, message, (number, type, piece) => {
    if (number === wanted && type === WireType.LengthDelimited && piece.end > piece.start) first = piece;
    return first !== undefined;
  });
  return first;
}

function signalOfItem(body: Uint8Array, item: Piece): Signal | undefined {
  const fields = new Map<string, Piece>();
  let seen = 0;
  eachWireField(body, item, (number, type, piece) => {
    fields.set(`${number}:${type}`, piece);
    return ++seen >= MAX_FIELDS_LOOKED_AT;
  });
  const has = (type: WireType, ...numbers: number[]): boolean => numbers.some((no) => fields.has(`${no}:${type}`));
  const { Bit64, Varint, LengthDelimited } = WireType;
  if (has(Bit64, 7, 8) || has(Varint, 6)) return TRACES;
  if (has(Bit64, 1, 11) || has(Varint, 2) || has(LengthDelimited, 6)) return LOGS;
  const fifth = fields.get(`5:${LengthDelimited}`);
  if (!has(LengthDelimited, 1) || (fifth && fifth.start === fifth.end)) return undefined;
  if (fifth) return body[fifth.start] === DATA_POINT_TAG ? METRICS : TRACES;
  return has(LengthDelimited, 7, 9, 10, 11) && !has(LengthDelimited, 4, 15) ? METRICS : undefined;
}

/**
 * Guesses a protobuf body's signal from the wire types in its first item, since the outer messages are alike for all.
 */
export function signalOfProtobuf(body: Uint8Array): Signal | undefined {
  try {
    const resource = firstOfField(body, { start: 0, end: body.length }, 1);
    const item = firstOfField(body, firstOfField(body, resource, 2), 2);
    return item && signalOfItem(body, item);
  } catch {
    // A corrupt body is not reported here, but later, when the corrupt part is decoded.
    return undefined;
  }
}
