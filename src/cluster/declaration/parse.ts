// Refuses, before any call, every declaration that a cluster would refuse or get stuck on.
import type { DataClass } from '../api-types.ts';
import { type ClassDeclaration, DATA_CLASSES, type Declaration, PHASES, type Phase, type Rollover } from './types.ts';
import { millisecondsOf } from './units.ts';
import { age, flag, name, positiveAge, size, table, tierList, wholeNumber } from './values.ts';

type Written = Partial<Record<DataClass | 'default', ClassDeclaration>> & { tier_attribute?: string };

const priority = wholeNumber(0, 2 ** 31 - 1);
const replicas = wholeNumber(0, 100);
const shards = wholeNumber(1, 1024);
const compaction = { shrink: shards, force_merge: wholeNumber(1, 1000), read_only: flag };

const readClass = table<ClassDeclaration>({
  shards,
  replicas,
  tier_preference: tierList,
  rollover: table<Rollover>({
    max_age: positiveAge,
    max_primary_shard_size: size,
    max_size: size,
    max_docs: wholeNumber(1, Number.MAX_SAFE_INTEGER),
  }),
  hot: table<Phase>({ priority, ...compaction }),
  warm: table<Phase>({ after: age, priority, replicas, migrate: flag, ...compaction }, ['after']),
  cold: table<Phase>({ after: age, priority, replicas, migrate: flag, read_only: flag }, ['after']),
  frozen: table<Phase>({ after: age, repository: name }, ['after', 'repository']),
  delete: table<Phase>({ after: positiveAge }, ['after']),
});

const readAll = table<Written>({
  ...Object.fromEntries(['default', ...DATA_CLASSES].map((key) => [key, readClass])),
  tier_attribute: name,
});

function contradictions(path: string, declared: ClassDeclaration): string[] {
  const faults: string[] = [];
  if (declared.rollover && !Object.keys(declared.rollover).length) {
    faults.push(`${path}.rollover is empty. Give it an age, a size or a number of documents, or leave it out.`);
  }
  let earlier = { phase: 'hot', after: '0d' };
  let shardCount = declared.shards ?? 1;
  for (const phase of PHASES) {
    const { after, shrink } = declared[phase] ?? {};
    if (after && millisecondsOf(after) < millisecondsOf(earlier.after)) {
      faults.push(
        `${path}.${phase}.after is ${after}, before ${earlier.phase} at ${earlier.after}. Ages must not fall from ` +
          'warm to cold, frozen and delete.',
      );
    }
    if (shrink && shardCount % shrink !== 0) {
      faults.push(
        `${path}.${phase}.shrink is ${shrink}, but the index has ${shardCount} shard(s) by then. Shrink to a ` +
          'number that divides it.',
      );
    }
    if (after) earlier = { phase, after };
    shardCount = shrink ?? shardCount;
  }
  return faults;
}

function decode(setting: unknown, faults: string[]): unknown {
  if (typeof setting !== 'string') return setting ?? {};
  try {
    return JSON.parse(setting.trim() || '{}');
  } catch {
    faults.push('LIFECYCLE is text that is not JSON. Write it as tables in wrangler.toml, or as one JSON object.');
    return {};
  }
}

/** The declaration is empty when there are faults. */
export function parseDeclaration(setting: unknown): { declaration: Declaration; faults: string[] } {
  const faults: string[] = [];
  const written = readAll(decode(setting, faults), 'LIFECYCLE', faults) ?? {};
  const classes: Declaration['classes'] = {};
  for (const dataClass of faults.length ? [] : DATA_CLASSES) {
    const sources = (['default', dataClass === 'rollups' ? 'metrics' : dataClass, dataClass] as const).filter(
      (source) => written[source],
    );
    const merged: ClassDeclaration = Object.assign({}, ...sources.map((source) => written[source]));
    if (Object.keys(merged).length) classes[dataClass] = merged;
    faults.push(...contradictions(`LIFECYCLE.${sources.at(-1)}`, merged));
  }
  const declaration = { classes: faults.length ? {} : classes, tierAttribute: written.tier_attribute ?? 'temp' };
  return { declaration, faults: [...new Set(faults)] };
}
