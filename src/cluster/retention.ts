// This file reads when a policy deletes an index, and compares two such retentions. A policy may branch, count from an
// index's creation, or wait for something that is not an age, so a retention is a range and not one number.
import { isDeepStrictEqual } from 'node:util';
import type { Json } from './content.ts';
import { millisecondsOf } from './declaration/units.ts';
import { ismStatesOf } from './desired/ism-policy.ts';
import { fields, object, recordOf, text } from './shapes.ts';

/**
 * A lifecycle policy waits for a condition before it moves an index on. One that is not an age, such as a size or a
 * schedule, may be met at once or never.
 */
interface Condition {
  kind: string;
  value: unknown;
}

/**
 * A `Path` is one sequence of phases or states in a lifecycle policy. An index reaches the end of it once all of its
 * conditions are met.
 */
interface Path {
  conditions: Condition[];
  deletes: boolean;
}

export interface Retention {
  paths: Path[];
  /** An ISM policy, which may count from an index's creation, rolls the index over at this age at the latest. */
  rolloverAge?: string;
}

const SINCE_ROLLOVER = 'min_rollover_age';
const SINCE_CREATION = 'min_index_age';
/** An ISM policy counts as unreadable after this many transitions are followed, since its branches can multiply. */
const MAX_FOLLOWED_TRANSITIONS = 500;
/** Amazon OpenSearch Service deletes an index from its cold storage with an ISM action of its own. */
const DELETING_ACTIONS = ['delete', 'cold_delete'];

const ILM_PHASES = recordOf(fields({ min_age: text, actions: fields({ rollover: object, delete: object }) }));

export const FOR_EVER: Retention = { paths: [{ conditions: [], deletes: false }] };
export const UNREADABLE: Retention = { paths: [{ conditions: [{ kind: 'unknown', value: '' }], deletes: true }] };

/** Returns the retention that deletes an index this long after its rollover. */
export const afterRollover = (age: string): Retention => ({
  paths: [{ conditions: [{ kind: SINCE_ROLLOVER, value: age }], deletes: true }],
});

/** ILM passes through every phase before it deletes, and counts from an index's creation if it has no rollover. */
export function ilmRetention(policy: Json): Retention {
  const phases = ILM_PHASES(policy.phases) ?? {};
  if (!phases.delete?.actions?.delete) return FOR_EVER;
  const kind = phases.hot?.actions?.rollover ? SINCE_ROLLOVER : SINCE_CREATION;
  const conditions = Object.values(phases).map(({ min_age = '0ms' }) => ({ kind, value: min_age }));
  return { paths: [{ conditions, deletes: true }] };
}

/** Follows an ISM policy's transitions from the state `start`, or from its first state. */
export function ismRetention(policy: Json, start = text(policy.default_state)): Retention {
  const states = ismStatesOf(policy);
  let followed = 0;
  function pathsFrom(name: string | undefined, visited: unknown[], conditions: Condition[]): Path[] {
    const { actions = [], transitions = [] } = states.find((state) => state.name === name) ?? {};
    if (++followed > MAX_FOLLOWED_TRANSITIONS) return UNREADABLE.paths;
    if (actions.some((action) => DELETING_ACTIONS.some((kind) => action[kind]))) return [{ conditions, deletes: true }];
    if (!transitions.length || visited.includes(name)) return [{ conditions, deletes: false }];
    return transitions.flatMap((transition) => {
      const added = Object.entries(transition.conditions ?? {}).map(([kind, value]) => ({ kind, value }));
      return pathsFrom(transition.state_name, [...visited, name], [...conditions, ...added]);
    });
  }
  const rollover = states.flatMap(({ actions = [] }) => actions).find((action) => action.rollover)?.rollover;
  return { paths: pathsFrom(start, [], []), rolloverAge: text(object(rollover)?.min_index_age) };
}

/** Returns a condition's age in milliseconds, or NaN if the condition is not an age that can be read. */
const lengthOf = ({ kind, value }: Condition): number =>
  kind === SINCE_ROLLOVER || kind === SINCE_CREATION ? millisecondsOf(String(value)) : Number.NaN;

const isKnown = ({ conditions }: Path): boolean => !conditions.map(lengthOf).includes(Number.NaN);

/**
 * Returns how soon after rollover one branch of a lifecycle policy can delete an index that took writes for
 * `writtenFor` milliseconds.
 */
function soonestOn({ conditions, deletes }: Path, writtenFor: number): number {
  const waits = conditions.map((each) => lengthOf(each) - (each.kind === SINCE_CREATION ? writtenFor : 0) || 0);
  return deletes ? Math.max(0, ...waits) : Infinity;
}

export const soonest = ({ paths }: Retention, writtenFor: number): number =>
  Math.min(...paths.map((path) => soonestOn(path, writtenFor)));

export const latest = ({ paths }: Retention, writtenFor = 0): number =>
  Math.max(...paths.map((path) => (isKnown(path) ? soonestOn(path, writtenFor) : Infinity)));

/**
 * Returns true if the retention `wanted` could delete a document sooner than `current` would, in an index that takes
 * writes for up to `writtenFor` milliseconds. The gap between two policy branches only grows or only shrinks with that
 * time, so it is enough to compare them at 0 and at the maximum.
 */
export function isShorter(wanted: Retention, current: Retention, writtenFor?: number): boolean {
  if (isDeepStrictEqual(wanted.paths, current.paths)) return false;
  const longest = writtenFor ?? (millisecondsOf(wanted.rolloverAge ?? '') || Infinity);
  return [0, longest].some((time) => soonest(wanted, time) < latest(current, time));
}

const longestCondition = ({ paths }: Retention): Condition | undefined =>
  paths.flatMap(({ conditions }) => conditions).sort((first, second) => lengthOf(second) - lengthOf(first))[0];

/** Returns the age by which a retention has surely deleted an index, or `undefined` if there is no such age. */
export const ageOf = (retention?: Retention): string | undefined =>
  retention && latest(retention) < Infinity ? String(longestCondition(retention)?.value ?? '0d') : undefined;

/** Describes a retention for a message, as in `30d` or `for ever`. */
export function describeRetention(retention: Retention): string {
  if (soonest(retention, 0) === Infinity) return 'for ever';
  const age = ageOf(retention);
  if (!age) return 'a time that cannot be read from the policy';
  const most = soonest(retention, 0) < latest(retention) ? `up to ${age}` : age;
  return longestCondition(retention)?.kind === SINCE_CREATION ? `${most} from an index's creation` : most;
}
