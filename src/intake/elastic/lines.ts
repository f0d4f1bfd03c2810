// Bytes to lines. The result does not depend on how the bytes were chunked, and at most one line is held.

import { KIB, MIB } from '../../platform/units.ts';
import { StreamFault } from '../faults.ts';

/** APM Server's `max_event_size`, newline included. Agents size their events to it. */
export const MAX_LINE_BYTES = 300 * KIB;
/** A line over `MAX_LINE_BYTES` is skipped, but one this long is not going to end, and its request is refused. */
const MAX_SKIPPED_LINE_BYTES = 64 * MIB;
/** How much of a refused line a reply repeats, as JSON writes it. Five such lines with their messages stay under 8 KB. */
export const MAX_ECHOED_DOCUMENT_BYTES = 900;

/** The start of a line that was over the limit. */
interface LongLine {
  start: string;
}

export type Line = string | LongLine;

const NEWLINE = 10;

export class LineSplitter {
  #held: Buffer[] = [];
  #heldBytes = 0;

  /** The lines that this chunk completes, without the empty ones. */
  push(chunk: Uint8Array): Line[] {
    const lines: Line[] = [];
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    // In pieces no longer than a line may be, only a line that spans pieces has to be measured.
    for (let at = 0; at < bytes.length; at += MAX_LINE_BYTES)
      this.#split(bytes.subarray(at, at + MAX_LINE_BYTES), lines);
    return lines;
  }

  /** The last line, which needs no newline. */
  end(): Line[] {
    const lines: Line[] = [];
    this.#release(lines);
    return lines;
  }

  #split(piece: Buffer, lines: Line[]): void {
    const last = piece.lastIndexOf(NEWLINE);
    if (last >= 0) {
      const first = this.#heldBytes ? piece.indexOf(NEWLINE) : -1;
      if (first >= 0) this.#hold(piece.subarray(0, first));
      this.#release(lines);
      // A newline is never part of a character, so whole lines decode on their own.
      for (const line of piece.toString('utf8', first + 1, last).split('\n')) if (line) lines.push(line);
    }
    this.#hold(piece.subarray(last + 1));
  }

  #hold(bytes: Buffer): void {
    if (bytes.length && this.#heldBytes < MAX_LINE_BYTES) this.#held.push(bytes);
    this.#heldBytes += bytes.length;
    if (this.#heldBytes > MAX_SKIPPED_LINE_BYTES) {
      throw new StreamFault('body_too_large', `a line went on for more than ${MAX_SKIPPED_LINE_BYTES} bytes`);
    }
  }

  #release(lines: Line[]): void {
    if (!this.#heldBytes) return;
    const bytes = Buffer.concat(this.#held);
    const fits = this.#heldBytes < MAX_LINE_BYTES;
    lines.push(fits ? bytes.toString() : { start: bytes.toString('utf8', 0, MAX_ECHOED_DOCUMENT_BYTES) });
    this.#held = [];
    this.#heldBytes = 0;
  }
}
