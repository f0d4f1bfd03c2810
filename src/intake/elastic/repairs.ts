// Agents never resend, so what can be mended is mended and counted. The generated validators call these methods.
import type { Reason } from '../../api/outcomes.ts';
import type { Expected } from '../../api/schema-rules.ts';
import { MAX_KEYWORD_CHARACTERS, MAX_NESTING_DEPTH } from '../../platform/limits.ts';
import { cutToCharacters, flatString } from '../../platform/text.ts';
import { converted } from './convert.ts';

export type Repair = Reason<'repaired'>;

const SURROGATE_ESCAPE = /\\u[dD][89a-fA-F]/;
// Matches every escape in turn, so that the text `\\ud800` is not taken for one. Captures only a lone surrogate.
const ESCAPE = /\\(?:ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(ud[89a-f][\da-f]{2})|.)/gi;
/** No schema has optional objects nested deeper than this. */
const DEEPEST_BLANK = 4;

function isBlank(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return value === null;
  return levels > 0 && Object.values(value).every((member) => isBlank(member, levels - 1));
}

export class Repairs {
  /** `JSON.parse` may have rounded an integer of the current line whose digits matter. */
  hasLostDigits = false;
  #made: Repair[] | undefined;

  /** Returns null, which is what a dropped value becomes. */
  note(repair: Repair): null {
    this.#made ??= [];
    if (!this.#made.includes(repair)) this.#made.push(repair);
    return null;
  }

  /** Agents send `{}` for what they have nothing to say about, and that is no fault. */
  noteUnlessBlank(repair: Repair, part: object): null {
    return isBlank(part, DEEPEST_BLANK) ? null : this.note(repair);
  }

  /** The kinds of repair made since the last call. */
  take(): Repair[] | undefined {
    const made = this.#made;
    this.#made = undefined;
    return made;
  }

  /** Starts on a new line, and returns it with its text mended. */
  startLine(line: string): string {
    this.#made = undefined;
    this.hasLostDigits = false;
    let text = line;
    if (text.startsWith('\uFEFF')) {
      this.note('byte_order_mark');
      text = text.slice(1);
    }
    if (text.includes('\uFFFD')) this.note('invalid_utf8');
    if (!text.includes('\\u') || !SURROGATE_ESCAPE.test(text)) return text;
    return text.replace(ESCAPE, (whole, lone) => (lone ? (this.note('lone_surrogate') ?? '\\ufffd') : whole));
  }

  /** What stands in for an optional value that its schema does not allow. */
  mend(value: unknown, expected: Expected): unknown {
    if (value === Infinity || value === -Infinity) return this.note('number_dropped');
    // Only a text is made of all that the value holds. Walking a cause at each level of its chain would be quadratic.
    const isUnusable = value === null || (expected.types.includes('string') && this.isTooDeep(value));
    const result = isUnusable ? undefined : converted(value, expected);
    if (result === undefined) return this.note('value_dropped');
    this.note('value_converted');
    return result;
  }

  cut(text: string): string {
    const kept = cutToCharacters(text, MAX_KEYWORD_CHARACTERS);
    if (kept.length === text.length) return text;
    this.note('string_cut');
    return flatString(kept);
  }

  checkDigits(number: number): void {
    if (Math.abs(number) > Number.MAX_SAFE_INTEGER) this.hasLostDigits = true;
  }

  /** Also checks the digits of each number on its way, so that free-form data is walked once. */
  isTooDeep(value: unknown, levels = MAX_NESTING_DEPTH): boolean {
    if (typeof value === 'number') this.checkDigits(value);
    if (typeof value !== 'object' || value === null) return false;
    if (levels === 0) return true;
    for (const key in value) if (this.isTooDeep(value[key as keyof object], levels - 1)) return true;
    return false;
  }
}
