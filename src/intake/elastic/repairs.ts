// Backend agents never resend, so a wrong optional value is repaired and counted instead of costing its event. The
// generated validators call these methods.
import type { Reason } from '../../api/outcomes.ts';
import type { Expected } from '../../api/schema-rules.ts';
import { MAX_KEYWORD_CHARACTERS, MAX_NESTING_DEPTH } from '../../platform/limits.ts';
import { cutToCharacters, flatString } from '../../platform/text.ts';
import { converted } from './convert.ts';

export type Repair = Reason<'repaired'>;

const SURROGATE_ESCAPE = /\\u[dD][89a-fA-F]/;
// The pattern matches every JSON escape, so that the text `\\ud800` is skipped, and captures only a lone surrogate.
const ESCAPE = /\\(?:ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(ud[89a-f][\da-f]{2})|.)/gi;
/** The check for an empty object stops at this depth, because no intake schema nests optional objects deeper. */
const DEEPEST_BLANK = 4;

function isBlank(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return value === null;
  return levels > 0 && Object.values(value).every((member) => isBlank(member, levels - 1));
}

export class Repairs {
  /** This is true if `JSON.parse` may have rounded an integer in the current line whose digits matter. */
  hasLostDigits = false;
  #made: Repair[] | undefined;

  /** Records a repair, and returns null so that a validator can use the result in place of a dropped value. */
  note(repair: Repair): null {
    this.#made ??= [];
    if (!this.#made.includes(repair)) this.#made.push(repair);
    return null;
  }

  /** Records a repair unless the dropped object is empty, because agents send `{}` when they have nothing to report. */
  noteUnlessBlank(repair: Repair, part: object): null {
    return isBlank(part, DEEPEST_BLANK) ? null : this.note(repair);
  }

  /** Returns the kinds of repair that were made since the last call. */
  take(): Repair[] | undefined {
    const made = this.#made;
    this.#made = undefined;
    return made;
  }

  /** Forgets the repairs of the previous line, and returns this line without a byte-order mark or lone surrogates. */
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

  /** Returns the replacement for an optional value that its schema does not allow, or null to drop the value. */
  mend(value: unknown, expected: Expected): unknown {
    if (value === Infinity || value === -Infinity) return this.note('number_dropped');
    // A value's nesting is checked only before it is converted to text, because checking at each level of an
    // exception's nested causes would take quadratic time.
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

  /** Returns true if a value is nested too deeply. It also checks numbers' digits, so free-form data is walked once. */
  isTooDeep(value: unknown, levels = MAX_NESTING_DEPTH): boolean {
    if (typeof value === 'number') this.checkDigits(value);
    if (typeof value !== 'object' || value === null) return false;
    if (levels === 0) return true;
    for (const key in value) if (this.isTooDeep(value[key as keyof object], levels - 1)) return true;
    return false;
  }
}
