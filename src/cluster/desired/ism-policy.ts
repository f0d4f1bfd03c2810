// The declaration as ISM states. Two things have no safe form there, and are left out with a warning: ISM's shrink
// leaves the small copy outside the stream, where nothing deletes it, and there is no frozen phase.
import type { Json } from '../content.ts';
import type { ClassDeclaration, Phase, Rollover } from '../declaration/types.ts';
import { OWNER } from '../families.ts';
import { DEFAULT_ROLLOVER, normalisePolicy } from './policy-content.ts';
import { type Topology, tierTaken } from './tiers.ts';

interface State {
  name: string;
  actions?: Json[];
  transitions?: { state_name: string; conditions?: { min_rollover_age?: string; min_index_age?: string } }[];
}

const STATES = ['hot', 'warm', 'cold', 'delete'] as const;

const FILLED_IN = {
  retry: { count: 3, backoff: 'exponential', delay: '1m' },
  copy_alias: false,
  wait_for: false,
  include: {},
  exclude: {},
};

function rolloverAction({ max_age, max_primary_shard_size, max_size, max_docs }: Rollover): Json {
  const conditions = { min_index_age: max_age, min_size: max_size, min_doc_count: max_docs };
  return { rollover: { ...conditions, min_primary_shard_size: max_primary_shard_size } };
}

function actionsOf(name: (typeof STATES)[number], declared: ClassDeclaration, topology: Topology): Json[] {
  if (name === 'delete') return [{ delete: {} }];
  const { priority, read_only, replicas, migrate, force_merge }: Phase = declared[name] ?? {};
  const tier = name !== 'hot' && migrate !== false && tierTaken(topology, [name]);
  const actions = [
    priority !== undefined && { index_priority: { priority } },
    name === 'hot' && rolloverAction(declared.rollover ?? DEFAULT_ROLLOVER),
    read_only && { read_only: {} },
    replicas !== undefined && { replica_count: { number_of_replicas: replicas } },
    tier && { allocation: { require: { [String(topology.attribute)]: tier } } },
    force_merge && { force_merge: { max_num_segments: force_merge } },
  ];
  return actions.filter((action) => typeof action === 'object');
}

export function ismPolicy(declared: ClassDeclaration, topology: Topology, template: Json): Json {
  const names = STATES.filter((name) => name === 'hot' || declared[name]);
  const states = names.map((name, position): State => {
    const next = names[position + 1];
    return {
      name,
      actions: actionsOf(name, declared, topology),
      transitions: next ? [{ state_name: next, conditions: { min_rollover_age: declared[next]?.after } }] : [],
    };
  });
  return { description: `Managed by ${OWNER}`, default_state: 'hot', states, ism_template: [template] };
}

export function comparableIsmPolicy({ default_state, states, ism_template }: Json): unknown {
  const templates = (ism_template as Json[] | null)?.map(({ index_patterns, priority }) => ({
    index_patterns,
    priority,
  }));
  return normalisePolicy({ default_state, states, ism_template: templates }, FILLED_IN);
}

/** `undefined` when it never deletes. */
export function ismDeletionAge(policy: Json): string | undefined {
  const states = (policy.states ?? []) as State[];
  const deleting = states.filter(({ actions }) => actions?.some((action) => action.delete)).map(({ name }) => name);
  const entry = states.flatMap(({ transitions = [] }) => transitions).find((way) => deleting.includes(way.state_name));
  return entry?.conditions?.min_rollover_age ?? entry?.conditions?.min_index_age;
}
