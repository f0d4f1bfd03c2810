// An agent sends the same few stack traces with span after span, and they can be half of its bytes. Each stack trace is
// parsed once for a request, and its spans share the frames. A line that is unusual in any way is parsed whole.
// This saves about 7% of the CPU time for a Node.js agent's events.
import { flatString } from '../../platform/text.ts';
import { KIB } from '../../platform/units.ts';
import { type Decoded, decodeFlawlessStack, decodeLine } from './decode-line.ts';
import type { SentStacktrace } from './events.ts';

const KEY = '"stacktrace":';
const LIST_END = '}]';
const MAX_KEPT_CHARACTERS = 128 * KIB;
/** The number of remembered stack traces is limited, because each line's stack trace is compared with all of them. */
const MAX_KEPT_STACKS = 200;
/** A remembered stack trace is held in its sent and its stored form, each as text and as objects. */
const BYTES_PER_CHARACTER = 5;

export class RepeatedStacks {
  #kept: { text: string; frames: SentStacktrace | undefined }[] = [];
  #characters = 0;
  /** This random file name marks the frame that replaces a stack trace while the rest of its line is parsed. */
  #placeholder?: string;

  get heldBytes(): number {
    return this.#characters * BYTES_PER_CHARACTER;
  }

  forget(): void {
    this.#kept = [];
    this.#characters = 0;
  }

  /** Decodes an event's line with the same result as `decodeLine`. */
  decode(line: string): Decoded {
    return (line.startsWith('{"span"') && this.#decodeInParts(line)) || decodeLine(line, false);
  }

  /**
   * Guesses where the stack trace is in the line. The guess was right if that text parses as a stack trace, and the
   * placeholder that replaces it ends up as the span's `stacktrace`.
   */
  #decodeInParts(line: string): Decoded | undefined {
    const start = line.indexOf(KEY) + KEY.length;
    if (start < KEY.length) return undefined;
    const end = line.lastIndexOf(LIST_END) + LIST_END.length;
    const frames = end > start && this.#framesOf(line.slice(start, end));
    if (!frames) return undefined;
    this.#placeholder ??= crypto.randomUUID();
    const decoded = decodeLine(`${line.slice(0, start)}[{"filename":"${this.#placeholder}"}]${line.slice(end)}`, false);
    const span = Array.isArray(decoded) && decoded[0]?.kind === 'span' ? decoded[0].data : undefined;
    if (span?.stacktrace?.[0]?.filename !== this.#placeholder) return undefined;
    span.stacktrace = frames;
    return decoded;
  }

  #framesOf(text: string): SentStacktrace | undefined {
    const known = this.#kept.find((kept) => kept.text === text);
    if (known) return known.frames;
    if (this.#kept.length === MAX_KEPT_STACKS || this.#characters + text.length > MAX_KEPT_CHARACTERS) return undefined;
    const frames = decodeFlawlessStack(text);
    // The stack trace's text is copied, because in V8 a slice would keep the whole chunk of the body in memory.
    this.#kept.push({ text: flatString(text), frames });
    this.#characters += text.length;
    return frames;
  }
}
