// Masks credentials in URLs, wherever an event holds one. Documents share JavaScript objects, so an object that holds a
// secret is replaced by a copy, and one that holds none is only read.

import type { ApmDocument, FreeForm, Span, StackFrame, Transaction } from '../api/document.ts';
import { stacktracesIn } from '../documents/stacktrace.ts';
import type { Draft } from '../documents/types.ts';
import { put } from '../documents/values.ts';
import type { Step } from './step.ts';
import { mayHoldSecret, UrlSecrets } from './url-secrets.ts';

/**
 * A string whose key matches this pattern is taken for a URL or a part of one. Such keys include `QUERY_STRING`,
 * `X-Original-Uri`, `:path` and `url_full`.
 */
const URL_KEY = /ur[il]|path|query|fragment|refer|location|target|resource|address|form_vars|argv|[_-]args$/i;

const isStacktrace = (list: unknown[]): boolean =>
  (list[0] as Partial<StackFrame> | null | undefined)?.exclude_from_grouping !== undefined;

class Masker {
  readonly #secrets: UrlSecrets;
  /** Caches the masked copies of metadata objects, which all events of a request share. */
  readonly #shared = new WeakMap<object, object>();

  constructor(moreNames: string[]) {
    this.#secrets = new UrlSecrets(moreNames);
  }

  maskDraft(draft: Draft, isBrowser: boolean): void {
    const { document } = draft;
    const { url, http, destination, service, transaction, span, error, message, code, process, system } = document;
    if (url) document.url = this.#maskedUrls(url);
    if (destination) document.destination = this.#maskedUrls(destination);
    const target = service?.target && this.#maskedUrls(service.target);
    if (target !== service?.target) document.service = { ...service, target };
    if (http) document.http = this.#masked(http);
    if (transaction) document.transaction = this.#maskedTransaction(transaction);
    if (span) document.span = this.#maskedSpan(span);
    if (error) document.error = this.#masked(error);
    if (message) document.message = this.#masked(message);
    if (code) document.code = this.#masked(code);
    if (process) document.process = this.#maskedOnce(process);
    if (system) document.system = this.#masked(system);
    if (draft.droppedSpans) draft.droppedSpans = draft.droppedSpans.map((dropped) => this.#maskedUrls(dropped));
    this.#maskLabels(draft);
    if (error || span?.stacktrace) this.#maskFrames(document, isBrowser);
  }

  // Only the text fields of spans and transactions are checked. Walking all their ids and numbers would be slow.
  #maskedSpan(span: Span): Span {
    const name = this.#masked(span.name);
    const db = this.#masked(span.db);
    const message = this.#masked(span.message);
    const destination = this.#masked(span.destination);
    const isSame = name === span.name && db === span.db && message === span.message && destination === span.destination;
    return isSame ? span : { ...span, name, db, message, destination };
  }

  #maskedTransaction(transaction: Transaction): Transaction {
    const name = this.#masked(transaction.name);
    const custom = this.#masked(transaction.custom);
    const message = this.#masked(transaction.message);
    const isSame = name === transaction.name && custom === transaction.custom && message === transaction.message;
    return isSame ? transaction : { ...transaction, name, custom, message };
  }

  #maskedOnce<Fields extends object>(fields: Fields): Fields {
    const known = this.#shared.get(fields) as Fields | undefined;
    if (known) return known;
    const masked = this.#masked(fields);
    this.#shared.set(fields, masked);
    return masked;
  }

  #maskLabels(draft: Draft): void {
    const { document, globalLabels: sent } = draft;
    if (sent.labels) draft.globalLabels = this.#maskedOnce(sent);
    if (!document.labels) return;
    document.labels = document.labels === sent.labels ? draft.globalLabels.labels : this.#masked(document.labels);
  }

  /** Masks frames in place, since every span that shares a frame needs the same change. Source lines are left alone. */
  #maskFrames(document: ApmDocument, isBrowser: boolean): void {
    for (const frames of stacktracesIn(document)) {
      for (const frame of frames) {
        if (frame.vars) frame.vars = this.#masked(frame.vars);
        // A browser names an inline script's frames after the page's whole URL, and a backend may import from a URL.
        if (!isBrowser && !frame.abs_path?.startsWith('http')) continue;
        // Outside Chromium, the RUM agent takes what stands before a URL's last `@` for the function's name.
        frame.function = this.#masked(frame.function);
        frame.abs_path = this.#masked(frame.abs_path, 'path');
        frame.filename = this.#masked(frame.filename, 'path');
        if (frame.original) frame.original = this.#maskedUrls(frame.original);
        if (frame.sourcemap?.error) frame.sourcemap = this.#masked(frame.sourcemap);
      }
    }
  }

  /** Masks an object in which every string is a URL or a part of one. */
  #maskedUrls<Fields extends object>(fields: Fields): Fields {
    return this.#maskedMembers(fields, 'url');
  }

  #masked<Value>(value: Value, key = ''): Value {
    if (typeof value === 'string') return mayHoldSecret(value) ? (this.#maskedString(value, key) as Value) : value;
    if (typeof value !== 'object' || value === null) return value;
    if (!Array.isArray(value)) return this.#maskedMembers(value);
    return isStacktrace(value) ? value : (this.#maskedItems(value, key) as Value);
  }

  #maskedString(text: string, key: string): string {
    const masked = URL_KEY.test(key) ? this.#secrets.maskUrl(text) : this.#secrets.maskText(text);
    // The original string is kept if nothing changed, because a copy made by `replace` can slow JSON.stringify.
    return masked === text ? text : masked;
  }

  #maskedItems(items: unknown[], key: string): unknown[] {
    let copy: unknown[] | undefined;
    for (let at = 0; at < items.length; at++) {
      const masked = this.#masked(items[at], key);
      if (masked === items[at]) continue;
      copy ??= [...items];
      copy[at] = masked;
    }
    return copy ?? items;
  }

  #maskedMembers<Fields extends object>(fields: Fields, asKey?: string): Fields {
    let copy: Fields | undefined;
    for (const key in fields) {
      const value = fields[key];
      if (!value) continue;
      const masked = this.#masked(value, asKey ?? key);
      if (masked === value) continue;
      copy ??= { ...fields };
      put<unknown>(copy as FreeForm, key, masked);
    }
    return copy ?? fields;
  }
}

const maskers = new WeakMap<string[], Masker>();

export const maskSecrets: Step = (draft, { settings: { privacy }, isBrowser }) => {
  let masker = maskers.get(privacy.maskedParameters);
  if (!masker) {
    masker = new Masker(privacy.maskedParameters);
    maskers.set(privacy.maskedParameters, masker);
  }
  masker.maskDraft(draft, isBrowser);
};
