import { LRUCache } from 'lru-cache';
import UAParser from 'ua-parser-js';

/** Parsed user agents are cached, because parsing takes tens of microseconds and a site sees few distinct ones. */
const MAX_CACHED_USER_AGENTS = 1000;
/** ua-parser-js reads only this many characters of a user agent. */
const MAX_USER_AGENT_CHARACTERS = 500;

interface ParsedUserAgent {
  name: string;
  version?: string;
  os?: { name: string; version?: string; full?: string };
  device: { name: string };
}

const parsed = new LRUCache<string, ParsedUserAgent>({ max: MAX_CACHED_USER_AGENTS });

// These tables turn the names from ua-parser-js into those that Elasticsearch's `user_agent` processor writes.
const SYSTEM_NAMES = new Map([
  ['Mac OS', 'Mac OS X'],
  ['Chromium OS', 'Chrome OS'],
]);
const DEVICE_NAMES = new Map([['Macintosh', 'Mac']]);
const MOBILE_NAMES = new Map([
  ['Chrome', 'Chrome Mobile'],
  ['Firefox', 'Firefox Mobile'],
  ['Edge', 'Edge Mobile'],
]);

function parse(original: string): ParsedUserAgent {
  const { browser, os, device } = new UAParser(original).getResult();
  // An HTTP client that is not a browser starts its user agent with its own name, as in `curl/8.5.0`.
  const [, product, productVersion] = /^(?!Mozilla)([\w.-]+)\/v?(\d[\w.]*)/.exec(original) ?? [];
  const mobileName = device.type === 'mobile' ? MOBILE_NAMES.get(browser.name ?? '') : undefined;
  const system = os.name && (SYSTEM_NAMES.get(os.name) ?? os.name);
  return {
    name: mobileName ?? browser.name ?? product ?? 'Other',
    version: browser.name ? browser.version : productVersion,
    os: system ? { name: system, version: os.version, full: os.version && `${system} ${os.version}` } : undefined,
    device: { name: DEVICE_NAMES.get(device.model ?? '') ?? device.model ?? 'Other' },
  };
}

export function parsedUserAgentOf(original: string): ParsedUserAgent {
  const text = original.slice(0, MAX_USER_AGENT_CHARACTERS);
  let result = parsed.get(text);
  if (!result) {
    // The parsed user agent is copied, because it holds string slices, which make V8's JSON.stringify much slower.
    result = JSON.parse(JSON.stringify(parse(text))) as ParsedUserAgent;
    parsed.set(text, result);
  }
  return result;
}
