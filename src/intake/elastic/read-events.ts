// This module reads an inflated body as one batch of validated events per chunk, so memory does not grow with the body.

import { type LineFault, StreamFault } from '../faults.ts';
import { decodeLine } from './decode-line.ts';
import type { Sent, SentEvent } from './events.ts';
import { type Line, LineSplitter } from './lines.ts';
import type { RepeatedStacks } from './repeated-stacks.ts';

/** Reading stops after this many refused lines, because no agent sends so many and each costs a failed parse. */
const MAX_REFUSED_LINES = 10_000;
/**
 * Each byte of a metadata line takes this much memory, as it is held both parsed and as the fields that documents
 * share.
 */
const MEMORY_PER_METADATA_BYTE = 4;

interface RefusedLine extends LineFault {
  line: string;
}

export interface Batch {
  metadata: Sent<'metadata'>;
  /** This is the length of the metadata line in bytes. */
  metadataBytes: number;
  events: SentEvent[];
  refused: RefusedLine[];
  /** This is the total length of the lines that the batch was read from. */
  characters: number;
}

const textOf = (line: Line): string => (typeof line === 'string' ? line : line.start);

function metadataFault(line: Line, { message }: LineFault): StreamFault {
  const text = textOf(line);
  if (/^\uFFFD{0,2}\0*[^\0]\0+[^\0]\0/.test(text)) {
    return new StreamFault('bad_encoding', 'data decoding error: the body is in UTF-16 or UTF-32; send it as UTF-8');
  }
  return new StreamFault('bad_metadata', message, text);
}

export class EventReader {
  readonly #splitter = new LineSplitter();
  readonly #maxBytes: number;
  readonly #stacks?: RepeatedStacks;
  #metadata?: Sent<'metadata'>;
  #metadataBytes = 0;
  #readBytes = 0;
  #refusedLines = 0;

  constructor(maxBytes: number, stacks?: RepeatedStacks) {
    this.#maxBytes = maxBytes;
    this.#stacks = stacks;
  }

  get heldBytes(): number {
    return this.#metadataBytes * MEMORY_PER_METADATA_BYTE + this.#splitter.heldBytes + (this.#stacks?.heldBytes ?? 0);
  }

  /**
   * Yields the batch of lines that a chunk completes, if there are any, or the last line if no chunk is given. It then
   * throws a `StreamFault` if the body cannot be read further.
   */
  *read(chunk?: Uint8Array): Generator<Batch> {
    const lines = chunk
      ? this.#splitter.push(chunk.subarray(0, this.#maxBytes - this.#readBytes))
      : this.#splitter.end();
    this.#readBytes += chunk?.length ?? 0;
    const batch = this.#decode(lines);
    if (batch && lines.length) yield batch;
    if (this.#refusedLines === MAX_REFUSED_LINES) {
      throw new StreamFault('body_too_large', `stopped reading after ${MAX_REFUSED_LINES} refused lines`);
    }
    if (this.#readBytes > this.#maxBytes) {
      throw new StreamFault('body_too_large', `the body is over ${this.#maxBytes} bytes once decompressed`);
    }
  }

  #decode(lines: Line[]): Batch | undefined {
    const stacks = this.#stacks;
    const events: SentEvent[] = [];
    const refused: RefusedLine[] = [];
    let characters = 0;
    for (const line of lines) {
      characters += textOf(line).length;
      const isFirst = !this.#metadata;
      if (isFirst) this.#metadataBytes = Buffer.byteLength(textOf(line));
      const decoded = stacks && !isFirst && typeof line === 'string' ? stacks.decode(line) : decodeLine(line, isFirst);
      if (Array.isArray(decoded)) {
        for (const sent of decoded) {
          if (sent.kind === 'metadata') this.#metadata = sent;
          else events.push(sent);
        }
      } else {
        if (isFirst) throw metadataFault(line, decoded);
        refused.push({ ...decoded, line: textOf(line) });
        if (++this.#refusedLines === MAX_REFUSED_LINES) break;
      }
    }
    return (
      this.#metadata && { metadata: this.#metadata, metadataBytes: this.#metadataBytes, events, refused, characters }
    );
  }
}
