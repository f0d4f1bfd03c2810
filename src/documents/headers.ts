import type { HttpHeaders } from '../api/document.ts';
import type { SentHeaders } from '../intake/elastic/events.ts';
import { put } from './values.ts';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const MAX_REMEMBERED_NAMES = 500;
const MAX_REMEMBERED_LENGTH = 64;
// Canonical header names are cached, because the same few come with every event.
const remembered = new Map<string, string>();

/** Capitalises a header name, so that `content-type` becomes `Content-Type`. An invalid name is returned unchanged. */
function canonicalName(name: string): string {
  let canonical = remembered.get(name);
  if (canonical) return canonical;
  canonical = TOKEN.test(name) ? name.toLowerCase().replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase()) : name;
  if (remembered.size === MAX_REMEMBERED_NAMES) remembered.clear();
  if (name.length <= MAX_REMEMBERED_LENGTH) remembered.set(name, canonical);
  return canonical;
}

export function headersOf(sent: SentHeaders | undefined): HttpHeaders | undefined {
  let headers: HttpHeaders | undefined;
  for (const sentName in sent) {
    const value = sent[sentName];
    const values = typeof value === 'string' ? [value] : value?.filter((item) => item !== null);
    if (!values?.length) continue;
    const name = canonicalName(sentName);
    headers ??= {};
    const earlier = Object.hasOwn(headers, name) ? headers[name] : undefined;
    if (earlier) for (const item of values) earlier.push(item);
    else put(headers, name, values);
  }
  return headers;
}
