// An OTLP reply is written in the encoding of its request, protobuf or JSON.
import { create, toBinary } from '@bufbuild/protobuf';
import { ExportResponseSchema, FailureSchema } from '../../generated/otlp.ts';
import type { Encoding } from '../../intake/otlp/encoding.ts';
import { JSON_ENCODING } from '../../intake/otlp/json.ts';
import { PROTOBUF } from '../../intake/otlp/protobuf.ts';
import type { Signal } from '../../intake/otlp/signals.ts';
import { noteOf } from '../../platform/text.ts';
import type { AppContext } from '../context.ts';
import { HttpError, RETRY_AFTER_SECONDS } from '../replies.ts';

/** A request without a Content-Type is read as protobuf, as APM Server reads it. */
const ENCODINGS_BY_TYPE = new Map([
  ['', PROTOBUF],
  ['application/x-protobuf', PROTOBUF],
  ['application/protobuf', PROTOBUF],
  ['application/json', JSON_ENCODING],
]);

/** This maps an HTTP status to its `google.rpc.Code`. Any other status is reported as an invalid argument. */
const RPC_CODES: Record<number, number> = { 401: 16, 403: 7, 404: 5, 405: 12, 413: 8, 429: 8, 500: 13, 503: 14 };
const INVALID_ARGUMENT = 3;

export const mediaTypeOf = (c: AppContext): string =>
  (c.req.header('content-type') ?? '')
    .replace(/[;,].*/s, '')
    .trim()
    .toLowerCase();

export const encodingOf = (c: AppContext): Encoding | undefined => ENCODINGS_BY_TYPE.get(mediaTypeOf(c));

/** Makes a 503, after which an OTLP exporter sends the same bytes again. */
export const unavailable = (cause: string): HttpError =>
  new HttpError(503, `${cause}; the request can be sent again`, { 'Retry-After': String(RETRY_AFTER_SECONDS) });

/** A `Shortfall` says how many items of a successful request were not stored. If none, its message is a warning. */
export interface Shortfall {
  rejected: number;
  message?: string;
}

export function successReply(c: AppContext, signal: Signal, { rejected, message }: Shortfall): Response {
  const errorMessage = message && noteOf(message);
  if (encodingOf(c) !== PROTOBUF) {
    return c.json(errorMessage ? { partialSuccess: { [signal.rejectedKey]: String(rejected), errorMessage } } : {});
  }
  const partialSuccess = errorMessage ? { rejected: BigInt(rejected), errorMessage } : undefined;
  const bytes = toBinary(ExportResponseSchema, create(ExportResponseSchema, { partialSuccess }));
  return c.body(bytes, 200, { 'Content-Type': PROTOBUF.contentType });
}

export function failureReply(c: AppContext, { status, message, headers }: HttpError): Response {
  const failure = { code: RPC_CODES[status] ?? INVALID_ARGUMENT, message: noteOf(message) };
  if (encodingOf(c) !== PROTOBUF || c.req.method !== 'POST') return c.json(failure, status, headers);
  const bytes = toBinary(FailureSchema, create(FailureSchema, failure));
  return c.body(bytes, status, { ...headers, 'Content-Type': PROTOBUF.contentType });
}
