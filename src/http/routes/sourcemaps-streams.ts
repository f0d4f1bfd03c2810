// This module reads the body of a source map upload in large chunks, decompresses it and enforces its size limit.
import { inflate } from '../../intake/inflate.ts';
import { messageOf } from '../../platform/log.ts';
import { MIB } from '../../platform/units.ts';
import { MAX_MAP_BYTES } from '../../sourcemaps/upload/upload.ts';
import { HttpError } from '../replies.ts';

/** The limit on an upload's body allows for the map, the other fields and the multipart framing. */
const MAX_MAP_UPLOAD_BYTES = MAX_MAP_BYTES + MIB;

const CHUNK_BYTES = 65_536;

export const tooLarge = (fault = `it has more than ${MAX_MAP_BYTES} bytes`): HttpError =>
  new HttpError(413, `the source map is too large: ${fault}`);

export function streamOf(
  chunks: AsyncIterator<Uint8Array>,
  onError?: (error: unknown) => void,
): ReadableStream<Uint8Array> {
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    try {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    } catch (error) {
      onError?.(error);
      controller.error(error);
    }
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

/**
 * By default workerd reads a body 4 KB at a time, and those buffers would be most of the garbage that an upload makes.
 */
async function* inLargeChunks(body: ReadableStream | null): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader({ mode: 'byob' });
  while (reader) {
    const { done, value } = await reader.readAtLeast(CHUNK_BYTES, new Uint8Array(CHUNK_BYTES));
    if (value?.length) yield value;
    if (done) return;
  }
}

export async function* inflated(chunks: AsyncIterator<Uint8Array>, encoding?: string): AsyncGenerator<Uint8Array> {
  let failure: unknown;
  let size = 0;
  try {
    const stream = streamOf(chunks, (error) => (failure = error));
    for await (const chunk of inflate(stream, { encoding })) {
      size += chunk.length;
      if (size > MAX_MAP_UPLOAD_BYTES) break;
      yield chunk;
    }
  } catch (error) {
    throw failure instanceof HttpError ? failure : new HttpError(400, messageOf(error));
  }
  if (size > MAX_MAP_UPLOAD_BYTES) throw tooLarge();
}

export function uploadBody({ headers, body }: Request): AsyncGenerator<Uint8Array> {
  if (Number(headers.get('content-length')) > MAX_MAP_UPLOAD_BYTES) throw tooLarge();
  return inflated(inLargeChunks(body), headers.get('content-encoding') ?? undefined);
}
