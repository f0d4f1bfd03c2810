// Masks credentials in URLs, wherever a draft holds one. Documents share objects, so an object that holds a secret is
// replaced by a copy, and one that holds none is only read.
import { stacktracesIn } from '../documents/stacktrace.ts';
import type { ApmDocument, Draft, FreeForm, LabelSet, StackFrame } from '../documents/types.ts';
import { put } from '../documents/values.ts';
import type { Step } from './step.ts';
import { mayHoldSecret, UrlSecrets } from './url-secrets.ts';

/** Under such a key, a string is a URL or a part of one: `QUERY_STRING`, `X-Original-Uri`, `:path`, `url_full`. */
const URL_KEY = /ur[il]|path|query|fragment|refer|location|target|resource|address|form_vars/i;

const isStacktrace = (list: unknown[]): boolean =>
  (list[0] as Partial<StackFrame> | null | undefined)?.exclude_from_grouping !== undefined;

class Masker {
  readonly #secrets: UrlSecrets;
  /** All events of a request have the same metadata labels, and roll-ups compare them by identity. */
  readonly #globalLabels = new WeakMap<LabelSet, LabelSet>();

  constructor(moreNames: string[]) {
    this.#secrets = new UrlSecrets(moreNames);
  }

  maskDraft(draft: Draft, isBrowser: boolean): void {
    const { document } = draft;
    const { url, http, destination, service, transaction, span, error, message, code, process } = document;
    if (url) document.url = this.#maskedUrls(url);
    if (destination) document.destination = this.#maskedUrls(destination);
    const target = service?.target && this.#maskedUrls(service.target);
    if (target !== service?.target) document.service = { ...service, target };
    if (http) document.http = this.#masked(http);
    if (transaction) document.transaction = this.#masked(transaction);
    if (span) document.span = this.#masked(span);
    if (error) document.error = this.#masked(error);
    if (message) document.message = this.#masked(message);
    if (code) document.code = this.#masked(code);
    if (process) document.process = this.#masked(process);
    if (draft.droppedSpans) draft.droppedSpans = draft.droppedSpans.map((dropped) => this.#maskedUrls(dropped));
    this.#maskLabels(draft);
    if (error || span?.stacktrace) this.#maskFrames(document, isBrowser);
  }

  #maskLabels(draft: Draft): void {
    const { document, globalLabels: sent } = draft;
    if (sent.labels) {
      const known = this.#globalLabels.get(sent);
      draft.globalLabels = known ?? this.#masked(sent);
      if (!known) this.#globalLabels.set(sent, draft.globalLabels);
    }
    if (!document.labels) return;
    document.labels = document.labels === sent.labels ? draft.globalLabels.labels : this.#masked(document.labels);
  }

  /** Lines of source code stay as they are. A frame belongs to one document, so it is changed in place. */
  #maskFrames(document: ApmDocument, isBrowser: boolean): void {
    for (const frames of stacktracesIn(document)) {
      for (const frame of frames) {
        if (frame.vars) frame.vars = this.#masked(frame.vars);
        // A browser names the frames of an inline script after the page's whole URL.
        if (!isBrowser) continue;
        frame.abs_path = this.#masked(frame.abs_path, 'path');
        frame.filename = this.#masked(frame.filename, 'path');
        if (frame.original) frame.original = this.#maskedUrls(frame.original);
        if (frame.sourcemap?.error) frame.sourcemap = this.#masked(frame.sourcemap);
      }
    }
  }

  /** For an object in which every string is a URL or a part of one. */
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
    // An equal string that `replace` has made may be one that slows JSON.stringify.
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
