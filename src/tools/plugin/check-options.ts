import { isUrlPrefix } from '../maps/upload-maps.ts';
import type { Options } from './options.ts';

type Rule = [expected: string, holds: (value: unknown) => boolean];

const TEXT: Rule = ['a string', (value) => typeof value === 'string'];
const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];
const RULES: Record<keyof Options, Rule> = {
  url: ['written as https://host', (value) => typeof value === 'string' && /^(https?:\/\/|$)/.test(value)],
  token: TEXT,
  service: TEXT,
  version: TEXT,
  urlPrefix: ['a URL, or a path from the first slash', (value) => typeof value === 'string' && isUrlPrefix(value)],
  upload: FLAG,
  deleteMaps: FLAG,
  serverMaps: FLAG,
  onError: ["'fail' or 'warn'", (value) => value === 'fail' || value === 'warn'],
  embedSources: FLAG,
  sourceRoot: TEXT,
};

/** Throws on an unknown or mistyped option, because a misspelt `deleteMaps` would publish the sources. */
export function checkOptions(options: Options): void {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(RULES, name))
      throw new Error(`apm-edge/plugin has no option ${name}. Its options are ${Object.keys(RULES).join(', ')}`);
    const [expected, holds] = RULES[name as keyof Options];
    if (value !== undefined && !holds(value)) throw new Error(`apm-edge/plugin: ${name} must be ${expected}`);
  }
}
