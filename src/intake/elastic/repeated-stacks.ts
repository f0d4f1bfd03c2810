// An agent sends the same few stack traces with span after span, and they can be half of its bytes. Each is read once for
// a request, and its spans then share the frames. A line that is unusual in any way is read whole.
import { flatString } from '../../platform/text.ts';
import { KIB } from '../../platform/units.ts';
import { type Decoded, decodeFlawlessStack, decodeLine } from './decode-line.ts';
import type { SentStacktrace } from './events.ts';

const KEY = '"stacktrace":';
const LIST_END = '}]';
const MAX_KEPT_CHARACTERS = 128 * KIB;
/** Each line is compared with all of them. */
const MAX_KEPT_STACKS = 200;
/** A stack is held as sent and as stored, each as text and as objects. */
const BYTES_PER_CHARACTER = 5;

export class RepeatedStacks {
  #kept: { text: string; frames: SentStacktrace | undefined }[] = [];
  #characters = 0;
  /** Names the one frame that stands in for a stack while the rest of its line is read. No sender can guess it. */
  #placeholder?: string;

  get heldBytes(): number {
    return this.#characters * BYTES_PER_CHARACTER;
  }

  forget(): void {
    this.#kept = [];
    this.#characters = 0;
  }

  /** Gives what `decodeLine` gives for a line after the metadata. */
  decode(line: string): Decoded {
    return (line.startsWith('{"span"') && this.#decodeInParts(line)) || decodeLine(line, false);
  }

  /** The stack's place is a guess. It was right if the cut text is a stack, and the placeholder ends up as the span's. */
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
    // A slice would keep its whole chunk in memory.
    this.#kept.push({ text: flatString(text), frames });
    this.#characters += text.length;
    return frames;
  }
}
