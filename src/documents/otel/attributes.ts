// This file holds the attributes of one event, from OTLP or from an Elastic agent's OpenTelemetry bridge. Reading an
// attribute into a document's field removes it, and the attributes that remain become labels.

import type { LabelSet } from '../../api/document.ts';
import type { SentOtel } from '../../intake/elastic/events.ts';
import { joined } from '../../platform/text.ts';
import { noteRepair } from '../draft.ts';
import { setLabel } from '../labels.ts';
import type { Draft } from '../types.ts';
import { asKeyword } from '../values.ts';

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
  /** A repair is recorded for each attribute value that was cut short, or that no field or label could hold. */
  repairs: Draft['repairs'];
  readonly #left: Map<string, unknown>;
  readonly #isOtlp: boolean;

  /**
   * Attributes from an Elastic agent's OpenTelemetry bridge are read exactly as APM Server reads them, while OTLP keeps
   * some that APM Server drops. If an attribute comes under both its old and its new name, OTLP uses the one that was
   * sent last, and the bridge uses the one that the calling code lists last.
   */
  constructor(values: Map<string, unknown>, isOtlp: boolean) {
    this.#left = values;
    this.#isOtlp = isOtlp;
  }

  /** Reads an attribute without removing it, so that it also becomes a label. */
  peek(name: string): unknown {
    return this.#left.get(name);
  }

  /**
   * Returns the first of the named attributes that holds a single value, as uncut text, and leaves it to be a label.
   */
  peekText(...names: string[]): string | undefined {
    for (const name of names) {
      const value = this.peek(name);
      if (value !== undefined && value !== '' && !Array.isArray(value)) return String(plain(value));
    }
    return undefined;
  }

  hasNameLike(pattern: RegExp): boolean {
    for (const name of this.#left.keys()) if (pattern.test(name)) return true;
    return false;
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
    const inOrder = this.#isOtlp ? [...this.#left.keys()].filter((name) => names.includes(name)) : names;
    const present = inOrder.filter((name) => isRightType(this.#left.get(name)));
    return present.map((name) => this.remove(name)).at(-1) as T;
  }

  /** Removes attributes that APM Server stores neither in a field nor as labels, unless the event came by OTLP. */
  discard(...names: string[]): void {
    if (!this.#isOtlp) this.take(isText, names);
  }

  /** Returns an integer attribute that APM Server reads and does not store. An OTLP event keeps it as a label. */
  discardInteger(name: string): number | undefined {
    const value = this.peek(name);
    if (!isInteger(value)) return undefined;
    if (!this.#isOtlp) this.remove(name);
    return value;
  }

  /** Puts back an OTLP attribute that was read but fits no field of the document, so that it becomes a label. */
  keepAsLabel(name: string, value: string | number | undefined): void {
    if (this.#isOtlp && value !== undefined) this.#left.set(name, value);
  }

  /** Cuts text to the length that a keyword field indexes, and notes the repair. */
  keyword(text: string): string {
    const kept = asKeyword(text);
    if (kept !== text) noteRepair(this, 'string_cut');
    return kept;
  }

  wholeText(...names: string[]): string | undefined {
    return this.take(isText, names);
  }

  text(...names: string[]): string | undefined {
    const text = this.take(isText, names);
    return text && this.keyword(text);
  }

  integer(...names: string[]): number | undefined {
    return this.take(isInteger, names);
  }

  /** Removes the named attributes and returns their value, of any type, as uncut text. A list stays to be a label. */
  takeAsText(...names: string[]): string | undefined {
    const text = this.take(isText, names) ?? this.peekText(...names);
    for (const name of names) if (!Array.isArray(this.peek(name))) this.remove(name);
    return text || undefined;
  }

  /** Works like `takeAsText`, and cuts the text for a keyword field. */
  takeAsKeyword(...names: string[]): string | undefined {
    const text = this.takeAsText(...names);
    return text && this.keyword(text);
  }

  asLabels(): LabelSet {
    const set: LabelSet = { labels: undefined, numeric_labels: undefined };
    this.#left.forEach((value, name) => {
      if (Array.isArray(value)) this.#addList(set, name, value);
      else {
        if (isNumeric(value)) this.#addLabel(set, name, Number(plain(value)));
        if (isTextual(value)) this.#addLabel(set, name, this.keyword(String(value)));
        else if (value != null && !isNumeric(value)) noteRepair(this, 'value_dropped');
      }
    });
    return set;
  }

  /**
   * A list from an Elastic agent's OpenTelemetry bridge keeps only the items with the type of its first usable item.
   */
  #addList(set: LabelSet, name: string, sent: unknown[]): void {
    const usable = sent.filter((item) => isNumeric(item) || isTextual(item));
    const items = this.#isOtlp ? usable : usable.filter((item) => typeof item === typeof usable[0]);
    if (items.length < sent.length) noteRepair(this, 'value_dropped');
    const numbers = items.filter(isNumeric).map((item) => Number(plain(item)));
    const texts = items.filter(isTextual).map((item) => this.keyword(String(item)));
    if (numbers.length) this.#addLabel(set, name, numbers);
    if (texts.length) this.#addLabel(set, name, texts);
  }

  #addLabel(set: LabelSet, name: string, value: string | string[] | number | number[]): void {
    if (setLabel(set, name, value)) noteRepair(this, 'value_dropped');
  }
}

const plain = (value: unknown): unknown => (value instanceof WholeDouble ? value.value : value);

/** An integer past 2^53 is both numeric and textual: it is rounded in `numeric_labels`, and exact in `labels`. */
const isNumeric = (value: unknown): boolean => Number.isFinite(plain(value)) || typeof value === 'bigint';
const isTextual = (value: unknown): boolean => isText(value) || typeof value === 'boolean' || typeof value === 'bigint';

export const isAnySet = (...values: unknown[]): boolean => values.some((value) => value !== undefined);

export const hostAndPort = (host: string, port: number): string =>
  host.includes(':') ? joined('[', host, ']:', String(port)) : joined(host, ':', String(port));

export const isBridged = (sent: SentOtel): boolean =>
  sent?.span_kind != null || Object.keys(sent?.attributes ?? {}).length > 0;

export const bridgedAttributes = (sent: SentOtel): Attributes =>
  new Attributes(new Map(Object.entries(sent?.attributes ?? {})), false);
