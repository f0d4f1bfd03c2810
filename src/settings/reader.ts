// The reader never throws for a wrong setting. It records a fault with the fix, and returns a safe value.
import { cutToCharacters, oneLine } from '../platform/text.ts';
import { type EntryKind, entriesOf, unquoted } from './lists.ts';

const YES = /^(true|on|yes|y|1|enabled?)$/i;
const NO = /^(false|off|no|n|0|disabled?)$/i;

export const quote = (value: string): string => `"${oneLine(cutToCharacters(value, 100))}"`;

/** A setting takes the value `unset` if it is not set, and `wrong` if it is invalid. `wrong` defaults to `unset`. */
interface Fallbacks<Value> {
  unset: Value;
  wrong?: Value;
}

interface Format<Value> extends Fallbacks<Value> {
  parse(text: string): Value | undefined;
  fix: string;
  /** This text tells the user what the Worker does while a setting is invalid. By default it names the fallback. */
  meanwhile?: string;
}

interface Fault {
  name: string;
  /** The problem with a setting is written as whole sentences, and includes the fix. */
  problem: string;
  /**
   * In the message about an invalid setting, this text follows "Until then," and says what the Worker does until the
   * setting is fixed.
   */
  meanwhile: string;
  /** This is true if the setting is absent although another setting needs it. */
  isMissing: boolean;
}

export class SettingsReader {
  readonly faults: Fault[] = [];
  /** This collects the name of every setting that was read, which gives the list of known settings. */
  readonly names = new Set<string>();
  readonly #source: Record<string, unknown>;

  constructor(source: object) {
    this.#source = source as Record<string, unknown>;
  }

  fault(name: string, problem: string, meanwhile: string): undefined {
    this.faults.push({ name, problem, meanwhile, isMissing: this.raw(name) === undefined });
  }

  isWrong(...names: string[]): boolean {
    return this.faults.some(({ name }) => names.includes(name));
  }

  /** Returns a setting's value, or `undefined` if the setting is missing or blank. */
  raw(name: string): unknown {
    this.names.add(name);
    const value = this.#source[name] ?? undefined;
    return typeof value === 'string' && !value.trim() ? undefined : value;
  }

  /** Returns a setting as trimmed text. Its fault never quotes the value, so this method is safe for secrets. */
  text(name: string, meanwhile = 'it is ignored'): string | undefined {
    const value = this.raw(name);
    if (typeof value !== 'object') return value === undefined ? undefined : String(value).trim();
    return this.fault(name, `${name} is a list or a table. Set it to a single value.`, meanwhile);
  }

  parsed<Value>(name: string, { parse, fix, unset, wrong = unset, meanwhile }: Format<Value>): Value {
    const inUse = meanwhile ?? (wrong === undefined ? 'it is ignored' : `${wrong} is used`);
    const text = this.text(name, inUse);
    if (text === undefined) return this.isWrong(name) ? wrong : unset;
    const value = parse(text);
    if (value === undefined) this.fault(name, `${name} is ${quote(text)}. ${fix}`, inUse);
    return value ?? wrong;
  }

  /** Reads a setting that has a fixed list of choices, of which the first is the default. */
  choice<const Choice extends string>(
    name: string,
    choices: [Choice, ...Choice[]],
    ifWrong: { wrong?: NoInfer<Choice>; meanwhile?: string } = {},
  ): Choice {
    const parse = (text: string): Choice | undefined => {
      const word = unquoted(text).toLowerCase().replace(/[_ ]/g, '-');
      return choices.find((choice) => choice === (NO.test(word) ? 'off' : word));
    };
    return this.parsed(name, { parse, fix: `Set it to one of: ${choices.join(', ')}.`, unset: choices[0], ...ifWrong });
  }

  flag(name: string, fallbacks: Fallbacks<boolean> = { unset: false }): boolean {
    const parse = (text: string): boolean | undefined => {
      if (YES.test(unquoted(text))) return true;
      return NO.test(unquoted(text)) ? false : undefined;
    };
    return this.parsed(name, { parse, fix: 'Set it to true or false.', ...fallbacks });
  }

  count<Unset extends number | undefined>(name: string, least: number, most: number, unset: Unset): number | Unset {
    const parse = (text: string): number | undefined => {
      const count = /^\d+$/.test(unquoted(text)) ? Number(unquoted(text)) : Number.NaN;
      return count >= least && count <= most ? count : undefined;
    };
    return this.parsed<number | Unset>(name, {
      parse,
      fix: `Set it to a whole number from ${least} to ${most}.`,
      unset,
    });
  }

  list(
    name: string,
    kind: EntryKind,
    fallbacks: Fallbacks<string[]> & { meanwhile?: string } = { unset: [] },
  ): string[] {
    const { unset, wrong = unset, meanwhile = 'it is ignored' } = fallbacks;
    const entries = entriesOf(this.raw(name) ?? [], kind);
    if (entries) return entries.length ? entries : unset;
    this.fault(name, `${name} is not a list. Write it as a, b or as ["a", "b"].`, meanwhile);
    return wrong;
  }

  pattern<Unset extends RegExp | undefined>(name: string, unset: Unset): RegExp | Unset {
    const parse = (text: string): RegExp | undefined => {
      try {
        return new RegExp(text);
      } catch {
        return undefined;
      }
    };
    const fix = 'Set it to a valid regular expression, without slashes around it.';
    return this.parsed<RegExp | Unset>(name, { parse, fix, unset, meanwhile: 'the default is used' });
  }
}
