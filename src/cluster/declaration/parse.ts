// This file parses LIFECYCLE, and finds every part that a cluster would refuse or get stuck on, without any call.
import {
  type Allocation,
  CLASSES,
  type ClassDeclaration,
  type ClassName,
  type Declaration,
  declaresPolicy,
  hasMaximum,
  isRollups,
  leavingAlone,
  PHASES,
  type Phase,
  POLICY_KEYS,
  ROLLUP_CLASSES,
  type Rollover,
  without,
} from './types.ts';
import { millisecondsOf } from './units.ts';
import * as value from './values.ts';

const TABLES = ['default', ...CLASSES, 'rollups'] as const;
type TableName = (typeof TABLES)[number];
type Written = Partial<Record<TableName, ClassDeclaration>> & { tier_attribute?: string };

const { age, flag, name, positiveAge, size, table, wholeNumber } = value;
const priority = wholeNumber(0, 2 ** 31 - 1);
const replicas = wholeNumber(0, 100);
const shards = wholeNumber(1, 1024);
const documents = (least: number): value.Read<number> => wholeNumber(least, Number.MAX_SAFE_INTEGER);
const allocate = table<Allocation>({ require: value.attributes, include: value.attributes, exclude: value.attributes });
const compaction = { shrink: shards, force_merge: wholeNumber(1, 1000), read_only: flag };
const relocation = { after: age, priority, replicas, allocate, migrate: flag };

const readClass = table<ClassDeclaration>({
  shards,
  replicas,
  tier_preference: value.tierList,
  settings: value.indexSettings,
  aliases: value.aliasList,
  policy: value.policyName,
  rollover: table<Rollover>({
    max_age: positiveAge,
    max_docs: documents(1),
    max_size: size,
    max_primary_shard_docs: documents(1),
    max_primary_shard_size: size,
    min_age: age,
    min_docs: documents(0),
    min_size: size,
    min_primary_shard_docs: documents(0),
    min_primary_shard_size: size,
  }),
  hot: table<Phase>({ priority, ...compaction }),
  warm: table<Phase>({ ...relocation, ...compaction }, ['after']),
  cold: table<Phase>({ ...relocation, read_only: flag, repository: name }, ['after']),
  frozen: table<Phase>({ after: age, repository: name }, ['after', 'repository']),
  delete: table<Phase>({ after: positiveAge }, ['after']),
});

const readAll = table<Written>({ ...Object.fromEntries(TABLES.map((key) => [key, readClass])), tier_attribute: name });

function phaseContradictions(path: string, declared: ClassDeclaration): string[] {
  const faults: string[] = [];
  let earlier = { phase: 'hot', after: '0d' };
  let shardCount = declared.shards ?? 1;
  for (const phase of PHASES) {
    const { after, shrink, allocate } = declared[phase] ?? {};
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
    if (allocate && !Object.keys(allocate).length) {
      faults.push(`${path}.${phase}.allocate is empty. Give it require, include or exclude, or leave it out.`);
    }
    if (after) earlier = { phase, after };
    shardCount = shrink ?? shardCount;
  }
  return faults;
}

function contradictions(path: string, declared: ClassDeclaration): string[] {
  const { rollover, policy, cold, frozen } = declared;
  const faults = phaseContradictions(path, declared);
  if (rollover && !hasMaximum(rollover)) {
    faults.push(`${path}.rollover has no max_ condition. Give it one, such as max_age, or leave it out.`);
  }
  if (policy && declaresPolicy(declared)) {
    faults.push(`${path} names a policy and also declares a rollover or phases. Keep one or the other.`);
  }
  if (cold?.repository && frozen && frozen.repository !== cold.repository) {
    faults.push(`${path}.frozen.repository differs from cold's. Both phases must use one repository.`);
  }
  return faults;
}

/** Returns the tables of the LIFECYCLE setting that apply to a class of data. Later tables override earlier ones. */
const tablesOf = (className: ClassName): TableName[] =>
  isRollups(className) ? ['default', 'metrics', 'rollups', className] : ['default', className];

/**
 * Merges two tables of the LIFECYCLE setting. Naming an existing policy and declaring phases exclude each other, so the
 * later table's choice wins.
 */
function overlay(earlier: ClassDeclaration, later: ClassDeclaration): ClassDeclaration {
  const displaced = [...(later.policy ? POLICY_KEYS : []), ...(declaresPolicy(later) ? ['policy'] : [])];
  return { ...without(earlier, displaced), ...later };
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

/**
 * Returns true if a mistake in the LIFECYCLE setting affects this class of data. A mistake outside any class's table,
 * such as a misspelt class name, affects every class.
 */
function isAffected(className: ClassName, fault: string): boolean {
  const faulty = TABLES.find((each) => new RegExp(`^LIFECYCLE\\.${each}[. ]`).test(fault));
  // The three roll-up intervals may share a lifecycle policy, so a mistake in the settings of one affects all three.
  const together = isRollups(className) ? ROLLUP_CLASSES : [className];
  return !faulty || together.some((each) => tablesOf(each).includes(faulty));
}

/**
 * Parses the LIFECYCLE setting. Each fault gives the path of a mistake and its fix. The reconciler leaves alone the
 * classes of data that a fault affects.
 */
export function parseDeclaration(setting: unknown): { declaration: Declaration; faults: string[] } {
  const unreadable: string[] = [];
  const written = readAll(decode(setting, unreadable), 'LIFECYCLE', unreadable) ?? {};
  const faults = [...unreadable];
  const classes: Declaration['classes'] = {};
  for (const className of CLASSES) {
    const tables = tablesOf(className).filter((each) => written[each]);
    const merged = tables.map((each) => written[each] ?? {}).reduce(overlay, {});
    if (Object.keys(merged).length) classes[className] = merged;
    // A partly unreadable table of LIFECYCLE is not checked for contradictions, since its gaps would cause false ones.
    if (unreadable.some((fault) => isAffected(className, fault))) continue;
    faults.push(...contradictions(`LIFECYCLE.${tables.at(-1)}`, merged));
  }
  const declaration = { classes, leftAlone: [], tierAttribute: written.tier_attribute ?? 'temp' };
  const affected = CLASSES.filter((className) => faults.some((fault) => isAffected(className, fault)));
  return { declaration: leavingAlone(declaration, affected), faults: [...new Set(faults)] };
}
