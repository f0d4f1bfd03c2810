import type { Json } from '../content.ts';
import { type ClassDeclaration, PHASES, type Phase } from '../declaration/types.ts';
import { PRODUCT } from '../families.ts';
import { DEFAULT_ROLLOVER, normalisePolicy } from './policy-content.ts';

/** ILM adds these default values to a policy when it stores the policy. */
const FILLED_IN = {
  min_age: '0d',
  delete_searchable_snapshot: true,
  allow_write_after_shrink: false,
  force_merge_index: true,
  enabled: true,
};

function actionsOf({ priority, read_only, replicas, allocate, migrate, shrink, force_merge, repository }: Phase): Json {
  return {
    ...(priority !== undefined && { set_priority: { priority } }),
    ...(read_only && { readonly: {} }),
    ...((allocate || replicas !== undefined) && { allocate: { ...allocate, number_of_replicas: replicas } }),
    ...(migrate === false && { migrate: { enabled: false } }),
    ...(shrink && { shrink: { number_of_shards: shrink } }),
    ...(force_merge && { forcemerge: { max_num_segments: force_merge } }),
    ...(repository && { searchable_snapshot: { snapshot_repository: repository } }),
  };
}

export function ilmPolicy(declared: ClassDeclaration, meta: Json): Json {
  const implied: Record<string, Json> = {
    hot: { rollover: declared.rollover ?? DEFAULT_ROLLOVER },
    delete: { delete: {} },
  };
  const phases = PHASES.filter((name) => name === 'hot' || declared[name]).map((name) => {
    const phase = declared[name] ?? {};
    return [name, { min_age: phase.after ?? '0ms', actions: { ...implied[name], ...actionsOf(phase) } }];
  });
  return { _meta: { managed_by: PRODUCT, ...meta }, phases: Object.fromEntries(phases) };
}

export const comparableIlmPolicy = ({ phases }: Json): unknown => normalisePolicy({ phases }, FILLED_IN);
