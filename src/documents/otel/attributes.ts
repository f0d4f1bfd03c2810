// This file holds the attributes of one event, from OTLP or from an Elastic agent's OpenTelemetry bridge. Reading an
// attribute into a document's field removes it, and the attributes that remain become labels.

import type { LabelSet } from '../../api/document.ts';
import type { SentOtel } from '../../intake/elastic/events.ts';
import { joined } from '../../platform/text.ts';
import { setLabel } from '../labels.ts';
import { asKeyword, filledList } from '../values.ts';

/** This wraps an OTLP double that has no fraction, so that 200.0 is not mistaken for the integer 200. */
export class WholeDouble {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

const isText = (value: unknown): value is string => typeof value === 'string';
const isInteger = (value: unknown): value is number => Number.isSafeInteger(value);

export class Attributes {
  readonly #left: Map<string, unknown>;
  readonly #isInWireOrder: boolean;
  /**
   * This mask has a bit set for the length of each attribute name, which rules out most absent names without a lookup.
   */
  #lengths = 0;

  /**
   * An attribute may be sent under both its old and its new name. If `isInWireOrder` is true the one that was sent last
   * wins, and otherwise the one that the reader lists last.
   */
  constructor(values: Map<string, unknown>, isInWireOrder: boolean) {
    this.#left = values;
    this.#isInWireOrder = isInWireOrder;
    for (const name of values.keys()) this.#lengths |= 1 << name.length;
  }

  /** Reads an attribute without removing it, so that it also becomes a label. */
  peek(name: string): unknown {
    return this.#lengths & (1 << name.length) ? this.#left.get(name) : undefined;
  }

  /** Removes an attribute and returns its value, whatever its type. */
  remove(name: string): unknown {
    const value = this.#left.get(name);
    this.#left.delete(name);
    return value;
  }

  /** Removes each of the named attributes that has the right type, and returns the value of the last. */
  take<T>(isRightType: (value: unknown) => value is T, names: string[]): T | undefined {
    let winner: string | undefined;
    let hasOthers = false;
    for (const name of names) {
      const value = this.peek(name);
      if (value === undefined || !isRightType(value)) continue;
      hasOthers = winner !== undefined;
      winner = name;
    }
    if (winner === undefined) return undefined;
    if (!hasOthers) return this.remove(winner) as T;
    const inOrder = this.#isInWireOrder ? [...this.#left.keys()].filter((name) => names.includes(name)) : names;
    const present = inOrder.filter((name) => isRightType(this.#left.get(name)));
    return present.map((name) => this.remove(name)).at(-1) as T;
  }

  /** Removes text attributes that APM Server stores neither in a field nor as labels. */
  discard(...names: string[]): void {
    this.take(isText, names);
  }

  wholeText(...names: string[]): string | undefined {
    return this.take(isText, names);
  }

  text(...names: string[]): string | undefined {
    const text = this.take(isText, names);
    return text && asKeyword(text);
  }

  integer(...names: string[]): number | undefined {
    return this.take(isInteger, names);
  }

  /** Removes the named attributes whatever their type, and returns the uncut text of the last, unless it is empty. */
  reserved(...names: string[]): string | undefined {
    const text = this.take(isText, names);
    for (const name of names) this.#left.delete(name);
    return text || undefined;
  }

  asLabels(): LabelSet {
    const set: LabelSet = { labels: undefined, numeric_labels: undefined };
    this.#left.forEach((value, name) => {
      const label = Array.isArray(value) ? listLabel(value) : singleLabel(value);
      if (label !== undefined) setLabel(set, name, label);
    });
    return set;
  }
}

function singleLabel(value: unknown): string | number | undefined {
  if (typeof value === 'string') return asKeyword(value);
  if (typeof value === 'boolean') return String(value);
  if (value instanceof WholeDouble) return value.value;
  return Number.isFinite(value) ? (value as number) : undefined;
}

/** A list becomes a label with only those items that have the type of its first item. */
function listLabel(values: unknown[]): string[] | number[] | undefined {
  const usable = values.filter((value) => singleLabel(value) !== undefined);
  const sameType = usable.filter((value) => typeof value === typeof usable[0]);
  return filledList(sameType.map(singleLabel)) as string[] | number[] | undefined;
}

export const isAnySet = (...values: unknown[]): boolean => values.some((value) => value !== undefined);

export const hostAndPort = (host: string, port: number): string =>
  host.includes(':') ? joined('[', host, ']:', String(port)) : joined(host, ':', String(port));

export const isBridged = (sent: SentOtel): boolean =>
  sent?.span_kind != null || Object.keys(sent?.attributes ?? {}).length > 0;

export const bridgedAttributes = (sent: SentOtel): Attributes =>
  new Attributes(new Map(Object.entries(sent?.attributes ?? {})), false);
