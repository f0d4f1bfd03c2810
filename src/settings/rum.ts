// These settings decide what browsers may send, and from which origins.
import { BROWSER_AGENTS } from '../api/agents.ts';
import { unquoted } from './lists.ts';
import { quote, type SettingsReader } from './reader.ts';

export interface RumSettings {
  enabled: boolean;
  origins: string[];
  /** An entry of `*` allows every name, both in `agents` and in `services`. */
  agents: string[];
  services: string[];
  allowHeaders: string[];
  allowCredentials: boolean;
  extraPath?: string;
  /** If this pattern is absent, the built-in rule decides which frames are library code. */
  libraryPattern?: RegExp;
  excludeFromGrouping: RegExp;
}

const ORIGIN = /^([a-z*][a-z*+.-]*:\/\/[^/]+|[^/]*\*[^/]*|null)$/;
/** This matches two common mistakes in an origin: a missing scheme, and an added path. */
const NEARLY_ORIGIN = /^(https?:\/\/)?([a-z\d][a-z\d.-]*(?::\d+)?)(?:\/(?!\/)|$)/;
const FREE_PATH = /^(?!\/(admin|api|assets|config|console|intake|v1)(\/|$))(\/[\w~-][\w.~-]*)+$/;
const ALLOWS_NONE = { wrong: [], meanwhile: 'it allows none' };

function readOrigins(read: SettingsReader): string[] {
  const name = 'RUM_ALLOW_ORIGINS';
  return read.list(name, 'words', { unset: ['*'], ...ALLOWS_NONE }).flatMap((entry) => {
    const origin = entry.toLowerCase().replace(/\/$/, '');
    if (ORIGIN.test(origin)) return origin;
    const [, scheme = 'https://', host] = NEARLY_ORIGIN.exec(origin) ?? [];
    const problem = `${name} has ${quote(entry)}. Write an origin with its scheme and no path: https://host.`;
    read.fault(name, problem, host ? `that entry allows only ${scheme}${host}` : 'that entry allows nothing');
    return host ? scheme + host : [];
  });
}

function readHeaders(read: SettingsReader): string[] {
  const name = 'RUM_ALLOW_HEADERS';
  return read.list(name, 'words').filter((entry) => {
    if (/^[\w-]+$/.test(entry)) return true;
    return read.fault(name, `${name} has ${quote(entry)}. List header names only.`, 'that entry is left out');
  });
}

export const readRum = (read: SettingsReader): RumSettings => ({
  enabled: read.flag('RUM_ENABLED', { unset: true, wrong: false }),
  origins: readOrigins(read),
  agents: read.list('RUM_ALLOW_AGENTS', 'names', {
    unset: BROWSER_AGENTS,
    ...ALLOWS_NONE,
  }),
  services: read.list('RUM_ALLOW_SERVICES', 'names', { unset: ['*'], ...ALLOWS_NONE }),
  allowHeaders: readHeaders(read),
  allowCredentials: read.flag('RUM_ALLOW_CREDENTIALS'),
  extraPath: read.parsed('RUM_EXTRA_PATH', {
    parse: (text) => FREE_PATH.exec(unquoted(text))?.[0],
    fix: 'Set it to a path that no other route starts with, such as /t/e.',
    unset: undefined,
  }),
  libraryPattern: read.pattern('RUM_LIBRARY_PATTERN', undefined),
  excludeFromGrouping: read.pattern('RUM_EXCLUDE_FROM_GROUPING', /^\/webpack/),
});
