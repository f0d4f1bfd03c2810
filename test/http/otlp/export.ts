// Calls the OTLP routes inside workerd, and reads what they answered and queued.
import { createExecutionContext } from 'cloudflare:test';
import { BinaryReader } from '@bufbuild/protobuf/wire';
import worker from '../../../src/index.ts';
import { itemsOf } from '../../../src/queue/bulk-items.ts';
import { decodeEnvelope } from '../../../src/queue/envelope.ts';
import { invoke } from '../../support/in-workerd.ts';
import { ENCODINGS } from '../../support/otlp.ts';

function fieldsOf(bytes = new Uint8Array()) {
  const fields = {};
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const [number, type] = reader.tag();
    fields[number] = type ? reader.bytes() : reader.uint32();
  }
  return fields;
}

function replyIn(bytes, { ok, headers }) {
  const text = (value) => value && new TextDecoder().decode(value);
  if (headers.get('content-type') === ENCODINGS.protobuf.type) {
    const fields = ok ? fieldsOf(fieldsOf(bytes)[1]) : fieldsOf(bytes);
    return ok ? { rejected: fields[1] ?? 0, message: text(fields[2]) } : { code: fields[1], message: text(fields[2]) };
  }
  if (headers.get('content-type') !== ENCODINGS.JSON.type) return { message: text(bytes) };
  const { partialSuccess: { errorMessage, ...counts } = {}, ...failure } = JSON.parse(text(bytes));
  return ok ? { rejected: Number(Object.values(counts)[0] ?? 0), message: errorMessage } : failure;
}

/** `sent` is a request as an object, or a body. */
export async function send(bindings, signal, sent, { encoding = 'protobuf', path, headers, method = 'POST' } = {}) {
  const { type, encode } = ENCODINGS[encoding];
  const body = sent?.constructor === Object ? encode(signal, sent) : sent;
  const request = new Request(`http://localhost${path ?? `/v1/${signal}`}`, {
    method,
    body,
    headers: { 'content-type': type, ...headers },
  });
  const response = await invoke(() => worker.fetch(request, bindings, createExecutionContext()));
  return { status: response.status, headers: response.headers, ...replyIn(await response.bytes(), response) };
}

export const envelopesIn = (bindings) => bindings.sent.map(({ body }) => decodeEnvelope(new Uint8Array(body)));

/** Empties the queue, and gives its documents with their `_id`. */
export function takeDocuments(bindings) {
  const items = envelopesIn(bindings).flatMap(itemsOf);
  bindings.sent.length = 0;
  return items.map(({ id, source }) => ({ _id: id, ...JSON.parse(source) }));
}
