// This module decodes a body into lines. The result does not depend on how the bytes were chunked, and at most one line
// is held between chunks.

import { cutToJsonBytes, flatString } from '../../platform/text.ts';
import { KIB, MIB } from '../../platform/units.ts';
import { StreamFault } from '../faults.ts';

/** A line may be as long as APM Server's `max_event_size`, newline included. Agents size their events to that limit. */
export const MAX_LINE_BYTES = 300 * KIB;
/** A line over `MAX_LINE_BYTES` is skipped, but a line of this length is taken to be endless and ends its request. */
const MAX_SKIPPED_LINE_BYTES = 64 * MIB;
/** A reply quotes this many JSON bytes of a refused line, so that five lines and their messages stay under 8 KB. */
export const MAX_ECHOED_DOCUMENT_BYTES = 900;

/** Only the start of an NDJSON line is kept if the line is over the size limit. */
interface LongLine {
  start: string;
}

export type Line = string | LongLine;

const NEWLINE = 10;

export class LineSplitter {
  /** The decoder keeps a byte-order mark and replaces invalid bytes, so that `Repairs` can count both. */
  readonly #decoder = new TextDecoder('utf-8', { fatal: false, ignoreBOM: true });
  #held = '';
  #heldBytes = 0;

  get heldBytes(): number {
    return this.#held.length;
  }

  /** Returns the non-empty lines that this chunk completes. */
  push(chunk: Uint8Array): Line[] {
    const lines: Line[] = [];
    // A chunk is cut into pieces as long as the longest allowed line, so that only a line that spans two pieces can be
    // too long and has to be measured.
    for (let at = 0; at < chunk.length; at += MAX_LINE_BYTES)
      this.#split(chunk.subarray(at, at + MAX_LINE_BYTES), lines);
    return lines;
  }

  /** Returns the body's last line, which needs no newline. */
  end(): Line[] {
    const lines: Line[] = [];
    this.#hold(this.#decoder.decode(), 0);
    this.#release(lines);
    return lines;
  }

  #split(piece: Uint8Array, lines: Line[]): void {
    const texts = this.#decoder.decode(piece, { stream: true }).split('\n');
    const unfinished = texts.pop() ?? '';
    if (texts.length && this.#heldBytes) {
      this.#hold(texts.shift() ?? '', piece.indexOf(NEWLINE));
      this.#release(lines);
    }
    for (const line of texts) if (line) lines.push(line);
    this.#hold(flatString(unfinished), piece.length - piece.lastIndexOf(NEWLINE) - 1);
  }

  #hold(text: string, bytes: number): void {
    if (this.#heldBytes < MAX_LINE_BYTES) this.#held += text;
    this.#heldBytes += bytes;
    if (this.#heldBytes > MAX_SKIPPED_LINE_BYTES) {
      throw new StreamFault('body_too_large', `a line went on for more than ${MAX_SKIPPED_LINE_BYTES} bytes`);
    }
  }

  #release(lines: Line[]): void {
    if (!this.#heldBytes) return;
    const fits = this.#heldBytes < MAX_LINE_BYTES;
    lines.push(fits ? this.#held : { start: cutToJsonBytes(this.#held, MAX_ECHOED_DOCUMENT_BYTES) });
    this.#held = '';
    this.#heldBytes = 0;
  }
}
