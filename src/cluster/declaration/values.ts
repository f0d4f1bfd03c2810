// Each function here reads one value of the LIFECYCLE setting. It returns the value in its normal spelling, or adds a
// fault that states the fix.
import { oneLine } from '../../platform/text.ts';
import { settingsByName } from '../content.ts';
import { object } from '../shapes.ts';
import { TIERS, type Tier } from './types.ts';
import { bytesOf, millisecondsOf } from './units.ts';

export type Read<Value> = (value: unknown, path: string, faults: string[]) => Value | undefined;

const shown = (text = ''): string => oneLine(text.slice(0, 80));

function reader<Value>(fix: string, convert: (value: unknown) => Value | undefined): Read<Value> {
  return (value, path, faults) => {
    const converted = convert(value);
    if (converted === undefined) faults.push(`${path} is ${shown(JSON.stringify(value))}. ${fix}`);
    return converted;
  };
}

export const wholeNumber = (least: number, most: number): Read<number> =>
  reader(`Write a whole number from ${least} to ${most}.`, (value) => {
    const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
    return typeof number === 'number' && Number.isInteger(number) && number >= least && number <= most
      ? number
      : undefined;
  });

export const flag = reader('Write true or false.', (value) => (typeof value === 'boolean' ? value : undefined));

export const name = reader('Write a name of letters, digits, dots, dashes and underscores.', (value) =>
  typeof value === 'string' && /^[\w.-]{1,255}$/.test(value) ? value : undefined,
);

const compact = (value: unknown): string => (typeof value === 'string' ? value.trim().replace(/^(\d+)\s+/, '$1') : '');

const duration = (least: number, bound: string): Read<string> =>
  reader(`Write a whole number${bound} and d, h, m (minutes) or s, such as "30d".`, (value) => {
    // An upper-case M is refused, because whoever writes 6M means months and would get minutes.
    const text = compact(value).replace(/[DHS]$/, (unit) => unit.toLowerCase());
    return /^\d{1,5}[dhms]$/.test(text) && millisecondsOf(text) >= least ? text : undefined;
  });

export const age = duration(0, '');
export const positiveAge = duration(1, ' above zero');

export const size = reader('Write a whole number above zero and kb, mb, gb or tb, such as "50gb".', (value) => {
  const text = compact(value).toLowerCase();
  return Number.isSafeInteger(bytesOf(text)) && bytesOf(text) > 0 ? text : undefined;
});

export const tierList = reader('Name one or more of hot, warm, cold and content, the preferred one first.', (value) => {
  const names: unknown[] = Array.isArray(value) ? value : String(value).split(',');
  const bare = (entry: unknown): string =>
    String(entry)
      .trim()
      .toLowerCase()
      .replace(/^data_/, '');
  const tiers = names.map((entry) => TIERS.find((tier) => tier !== 'frozen' && tier === bare(entry)));
  return tiers.length && !tiers.includes(undefined) ? ([...new Set(tiers)] as Tier[]) : undefined;
});

export const policyName = reader('Write the name of a policy that the cluster has.', (value) =>
  typeof value === 'string' && /^[^_\s,][^,\p{Cc}]{0,254}$/u.test(value) ? value : undefined,
);

/** Turns a string, number or boolean, or a list of them, into the one string that a cluster takes for a setting. */
function settingText(value: unknown): string | undefined {
  const members = [value].flat();
  const isPlain = members.every((member) => ['string', 'number', 'boolean'].includes(typeof member));
  return isPlain && members.length ? members.join(',') : undefined;
}

export const attributes = reader('Write node attributes and their values, such as { box = "warm" }.', (value) => {
  const entries = Object.entries(object(value) ?? {}).map(([key, member]) => [key, settingText(member)]);
  const isValid = entries.length && entries.every(([key, member]) => /^[\w.-]+$/.test(key ?? '') && member);
  return isValid ? (Object.fromEntries(entries) as Record<string, string>) : undefined;
});

/** Users may not set these index settings: another key decides them, or they stop writes or change retention. */
const RESERVED_SETTINGS: [RegExp, string][] = [
  [/^index\.number_of_(shards|replicas)$/, 'Use shards and replicas.'],
  [/\._tier_preference$/, 'Use tier_preference.'],
  [/^index\.(lifecycle|(plugins|opendistro)\.index_state_management)\./, 'Use policy, or declare phases.'],
  [/^index\.blocks\./, 'It would block every new index.'],
];

export const indexSettings: Read<Record<string, string>> = (value, path, faults) => {
  if (!object(value)) faults.push(`${path} must be a table, such as { refresh_interval = "30s" }.`);
  const entries = Object.entries(settingsByName(object(value))).map(([setting, member]) => {
    const text = settingText(member);
    const [, fix] = RESERVED_SETTINGS.find(([pattern]) => pattern.test(setting)) ?? [];
    if (fix) faults.push(`${path} may not set ${shown(setting)}. ${fix}`);
    if (text === undefined) faults.push(`${path} gives ${shown(setting)} no value. Write a text, a number or a flag.`);
    return [setting, text];
  });
  return Object.fromEntries(entries);
};

export const aliasList = reader(
  'Write a list of names in lower case, none of which starts with traces-apm, logs-apm or metrics-apm.',
  (value) => {
    const names: unknown[] = [value].flat();
    // An alias may not be named like an APM data stream, because the reconciler would take it for one.
    const isValid = (each: unknown): each is string =>
      typeof each === 'string' && /^(?!(traces|logs|metrics)-apm)[a-z\d][a-z\d._-]{0,254}$/.test(each);
    return names.every(isValid) ? [...new Set(names)] : undefined;
  },
);

export function table<Shape extends object>(
  members: { [Key in keyof Shape]?: Read<Shape[Key]> },
  required: (keyof Shape & string)[] = [],
): Read<Shape> {
  const readers = new Map(Object.entries(members) as [string, Read<unknown>][]);
  const allowed = [...readers.keys()].join(', ');
  return (value, path, faults) => {
    const written = object(value);
    if (!written) {
      faults.push(`${path} must be a table. Its keys are: ${allowed}.`);
      return undefined;
    }
    for (const key of required.filter((each) => !Object.hasOwn(written, each)))
      faults.push(`${path}.${key} is missing.`);
    const entries = Object.entries(written).flatMap(([key, member]) => {
      if (!readers.has(key)) faults.push(`${path}.${shown(key)} is not allowed there. Use: ${allowed}.`);
      const read = readers.get(key)?.(member, `${path}.${key}`, faults);
      return read === undefined ? [] : [[key, read]];
    });
    return Object.fromEntries(entries);
  };
}
