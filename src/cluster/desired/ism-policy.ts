// This file turns the LIFECYCLE setting into an ISM policy's states. `supported.ts` has already removed what ISM cannot
// do.
import { type Json, unlessEmpty } from '../content.ts';
import type { Allocation, ClassDeclaration, Phase, Rollover } from '../declaration/types.ts';
import { PRODUCT } from '../families.ts';
import { fields, listOf, number, object, text, type ValueOf } from '../shapes.ts';
import { DEFAULT_ROLLOVER, normalisePolicy } from './policy-content.ts';
import { type Topology, tierTaken } from './tiers.ts';

const STORED_STATES = listOf(
  fields({
    name: text,
    actions: listOf(object),
    transitions: listOf(fields({ state_name: text, conditions: object })),
  }),
);

const STORED_TEMPLATES = listOf(fields({ index_patterns: listOf(text), priority: number }));

const STATES = ['hot', 'warm', 'cold', 'delete'] as const;

/** ISM adds these default values to a policy when it stores the policy. */
const FILLED_IN = { retry: { count: 3, backoff: 'exponential', delay: '1m' }, copy_alias: false, wait_for: false };

function rolloverAction({ max_age, max_primary_shard_size, max_size, max_docs }: Rollover): Json {
  const conditions = { min_index_age: max_age, min_size: max_size, min_doc_count: max_docs };
  return { rollover: { ...conditions, min_primary_shard_size: max_primary_shard_size } };
}

function allocationAction(rules: Allocation, { attribute = '', nodes }: Topology, tier = ''): Json {
  // An empty `tier` stops the index from requiring a data tier, so that the user's own allocation rules apply instead.
  const ofTier = unlessEmpty(nodes) && { [attribute]: tier };
  return { allocation: { ...rules, require: unlessEmpty({ ...ofTier, ...rules.require }) } };
}

function actionsOf(name: (typeof STATES)[number], declared: ClassDeclaration, topology: Topology): Json[] {
  if (name === 'delete') return [{ delete: {} }];
  const { priority, read_only, replicas, allocate, migrate, force_merge }: Phase = declared[name] ?? {};
  const tier = name !== 'hot' && migrate !== false && tierTaken(topology, [name]);
  const actions = [
    priority !== undefined && { index_priority: { priority } },
    name === 'hot' && rolloverAction(declared.rollover ?? DEFAULT_ROLLOVER),
    read_only && { read_only: {} },
    // The force merge comes first, because ISM does not wait for a shard to be copied or moved, and a merge that runs
    // meanwhile is lost.
    force_merge && { force_merge: { max_num_segments: force_merge } },
    replicas !== undefined && { replica_count: { number_of_replicas: replicas } },
    allocate ? allocationAction(allocate, topology) : tier && allocationAction({}, topology, tier),
  ];
  return actions.filter((action) => typeof action === 'object');
}

export function ismPolicy(declared: ClassDeclaration, topology: Topology, template: Json): Json {
  const names = STATES.filter((name) => name === 'hot' || declared[name]);
  const states = names.map((name, position) => {
    const next = names[position + 1];
    return {
      name,
      actions: actionsOf(name, declared, topology),
      transitions: next ? [{ state_name: next, conditions: { min_rollover_age: declared[next]?.after } }] : [],
    };
  });
  return { description: `Managed by ${PRODUCT}`, default_state: 'hot', states, ism_template: [template] };
}

/** Returns the index patterns by which an ISM policy attaches itself to new indices. */
export const ismTemplatesOf = (policy: Json): { index_patterns: string[]; priority: number }[] =>
  STORED_TEMPLATES(policy.ism_template)?.map(({ index_patterns = [], priority = 0 }) => ({
    index_patterns,
    priority,
  })) ?? [];

export function comparableIsmPolicy(policy: Json): unknown {
  const { default_state, states } = policy;
  return normalisePolicy({ default_state, states, ism_template: unlessEmpty(ismTemplatesOf(policy)) }, FILLED_IN);
}

export const ismStatesOf = (policy: Json): ValueOf<typeof STORED_STATES> => STORED_STATES(policy.states) ?? [];

/** Returns the names of a state's actions in their order, or `undefined` if the policy has no such state. */
export function ismActionsIn(policy: Json, state: string): string | undefined {
  const found = ismStatesOf(policy).find(({ name }) => name === state);
  const names = found?.actions?.flatMap((action) => Object.keys(action)) ?? [];
  return found && names.filter((name) => name !== 'retry' && name !== 'timeout').join(', ');
}
