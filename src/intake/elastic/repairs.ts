// Agents never resend, so what can be mended is mended and counted. The generated validators call these methods.
import type { Reason } from '../../outcomes.ts';
import { MAX_KEYWORD_CHARACTERS } from '../../platform-limits.ts';
import { cutToCharacters } from '../../text.ts';
import { MAX_NESTING_DEPTH } from '../nesting.ts';

export type Repair = Reason<'repaired'>;

const SURROGATE_ESCAPE = /\\u[dD][89a-fA-F]/;
// Matches every escape in turn, so that the text `\\ud800` is not taken for one. Captures only a lone surrogate.
const ESCAPE = /\\(?:ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(ud[89a-f][\da-f]{2})|.)/gi;
/** No schema has optional objects nested deeper than this. */
const DEEPEST_BLANK = 4;

function nestsDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels === 0) return true;
  for (const key in value) if (nestsDeeperThan(value[key as keyof object], levels - 1)) return true;
  return false;
}

function isBlankObject(value: object, levels: number): boolean {
  if (Array.isArray(value)) return value.length === 0;
  const isBlankMember = (member: unknown): boolean =>
    member === null || (typeof member === 'object' && levels > 0 && isBlankObject(member, levels - 1));
  return Object.values(value).every(isBlankMember);
}

export class Repairs {
  /** The kinds of repair made to the current line. */
  made: Repair[] | undefined;

  note(repair: Repair): null {
    this.made ??= [];
    if (!this.made.includes(repair)) this.made.push(repair);
    return null;
  }

  /** Starts on a new line, and returns it with its text mended. */
  startLine(line: string): string {
    this.made = undefined;
    let text = line;
    if (text.startsWith('\uFEFF')) {
      this.note('byte_order_mark');
      text = text.slice(1);
    }
    if (text.includes('\uFFFD')) this.note('invalid_utf8');
    if (!SURROGATE_ESCAPE.test(text)) return text;
    return text.replace(ESCAPE, (whole, lone) => (lone ? (this.note('lone_surrogate') ?? '\\ufffd') : whole));
  }

  cut(text: string): string {
    const kept = cutToCharacters(text, MAX_KEYWORD_CHARACTERS);
    if (kept.length < text.length) this.note('string_cut');
    return kept;
  }

  isBlank(value: unknown): boolean {
    return value === undefined || value === null || (typeof value === 'object' && isBlankObject(value, DEEPEST_BLANK));
  }

  isTooDeep(value: unknown): boolean {
    return nestsDeeperThan(value, MAX_NESTING_DEPTH);
  }
}
