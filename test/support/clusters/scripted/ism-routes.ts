// This file stands in for OpenSearch's ISM. It follows replies that were recorded from ISM 2.19.6, with their delays
// and their ignored changes. `show_policy`, which was not recorded, follows the plugin's source.
import { illegal, type Model, Refusal, type Route } from './model.ts';

/** This lists each action that the tests expect, with the options that it takes. */
const ISM_ACTIONS = {
  rollover: ['min_index_age', 'min_primary_shard_size', 'min_size', 'min_doc_count'],
  allocation: ['require', 'include', 'exclude'],
  replica_count: ['number_of_replicas'],
  force_merge: ['max_num_segments'],
  index_priority: ['priority'],
  read_only: [],
  delete: [],
  // Only Amazon OpenSearch Service has this action, which deletes an index from its cold storage.
  cold_delete: [],
};
const ISM_DEFAULTS = {
  rollover: { copy_alias: false },
  allocation: { require: {}, include: {}, exclude: {}, wait_for: false },
};

function storedIsmAction(action) {
  const [[name, options], second] = Object.entries<object>(action).filter(([key]) => key !== 'retry');
  if (
    second ||
    !Object.keys(options).every(
      (option) => ISM_ACTIONS[name]?.includes(option) || option in (ISM_DEFAULTS[name] ?? {}),
    ) ||
    !ISM_ACTIONS[name]
  ) {
    throw illegal(`Invalid action: ${JSON.stringify(action)}`);
  }
  return { retry: { count: 3, backoff: 'exponential', delay: '1m' }, [name]: { ...ISM_DEFAULTS[name], ...options } };
}

function storedIsmPolicy(policy_id: string, policy) {
  const names = policy.states.map(({ name }) => name);
  const targets = policy.states.flatMap(({ transitions }) => transitions.map(({ state_name }) => state_name));
  if (![policy.default_state, ...targets].every((name) => names.includes(name))) throw illegal('no such state');
  const last_updated_time = Date.now();
  return {
    ...policy,
    policy_id,
    last_updated_time,
    schema_version: 21,
    error_notification: null,
    states: policy.states.map((state) => ({ ...state, actions: state.actions.map(storedIsmAction) })),
    ism_template: policy.ism_template?.map((template) => ({ ...template, last_updated_time })) ?? null,
  };
}

/** Stores a policy. Its sequence number counts every write of the engine, so it jumps. */
export function putIsmPolicy(model: Model, name: string, policy): void {
  const seqNo = Math.max(-7, ...[...model.ismPolicies.values()].map((each) => each.seqNo)) + 7;
  model.ismPolicies.set(name, { seqNo, policy: storedIsmPolicy(name, policy) });
}

const actionsIn = (policy, state: string): string[] =>
  (policy?.states.find(({ name }) => name === state)?.actions ?? []).flatMap((action) =>
    Object.keys(action).filter((key) => key !== 'retry'),
  );

/** Returns where an index rests: at its rollover until that has happened, and then at its state's transitions. */
function positionOf(index) {
  const { ism, explain, rolledAt } = index;
  // Explain gives no state and no action for an index that has completed, or is between two states.
  if (explain?.policy_completed) return { enabled: false, ...explain };
  if (explain?.transition_to) return { enabled: true, ...explain };
  const state = explain?.state ?? { name: ism.policy?.default_state ?? 'hot' };
  const name = !rolledAt && actionsIn(ism.policy, state.name).includes('rollover') ? 'rollover' : 'transition';
  return { state, action: { name, start_time: 1 }, enabled: !explain?.action?.failed, ...explain };
}

/** Lets explain catch up with the writes of the last second. */
export function refreshIsm(model: Model): void {
  for (const index of model.indices.values()) index.staleIsm = undefined;
}

/** Runs each index's job once, in which it takes up a requested change of policy if it can. */
export function runIsmJobs(model: Model): void {
  refreshIsm(model);
  if (model.health === 'red' || !model.isIsmEnabled) return;
  for (const index of model.indices.values()) {
    if (!index.ism?.changeTo) continue;
    const { state, action, enabled } = positionOf(index);
    const next = model.managedBy(index.ism.changeTo);
    const isSafe = String(actionsIn(index.ism.policy, state?.name)) === String(actionsIn(next.policy, state?.name));
    if (enabled && (isSafe || action?.name === 'transition')) index.ism = next;
  }
}

function explanationOf(model: Model, name: string, showsPolicy: boolean) {
  const index = model.index(name);
  const policy_id = index.staleIsm ? index.staleIsm.policy_id : index.ism?.policy_id;
  const setting = { 'index.plugins.index_state_management.policy_id': policy_id ?? null };
  if (!policy_id) return { ...setting, enabled: null };
  if (index.staleIsm) return { ...setting, index: name, policy_id, enabled: true };
  const { policy_seq_no, policy } = index.ism ?? {};
  const parts = {
    ...positionOf(index),
    ...(!model.isIsmEnabled && { enabled: false }),
    ...(showsPolicy && { policy }),
  };
  return { ...setting, index: name, policy_id, policy_seq_no, rolled_over: Boolean(index.rolledAt), ...parts };
}

/** Makes the route of a call on one index. ISM answers 200 even if `change` returns a reason for refusing it. */
const onIndex = (verb: string, change: (model: Model, index, policy: string) => string | undefined): Route => ({
  on: `POST /_plugins/_ism/${verb}/*`,
  reply(model, { name, body }) {
    if (body && !model.ismPolicies.has(body.policy_id))
      throw new Refusal(404, 'status_exception', `Could not find policy=${body.policy_id}`);
    const index = model.indices.get(name);
    const reason = index && change(model, index, body?.policy_id);
    return {
      updated_indices: index && !reason ? 1 : 0,
      failures: Boolean(reason),
      failed_indices: reason ? [{ index_name: name, index_uuid: name, reason }] : [],
    };
  },
});

export const ISM_ROUTES: Route[] = [
  { on: 'GET /_cluster/health', privilege: 'monitor', reply: ({ health }) => ({ status: health }) },
  {
    on: 'GET /_plugins/_ism/policies',
    parameters: ['size'],
    reply: ({ ismPolicies }) => ({
      policies: [...ismPolicies].map(([_id, { seqNo, policy }]) => ({ _id, _seq_no: seqNo, _primary_term: 1, policy })),
      total_policies: ismPolicies.size,
    }),
  },
  {
    on: 'PUT /_plugins/_ism/policies/*',
    parameters: ['if_seq_no', 'if_primary_term'],
    reply(model, { name, query, body }) {
      const { ismPolicies } = model;
      const seqNo = ismPolicies.get(name)?.seqNo;
      const expected = seqNo === undefined ? '' : `if_seq_no=${seqNo}&if_primary_term=1`;
      if (String(query) !== expected) throw new Refusal(409, 'version_conflict_engine_exception', 'version conflict');
      const claims = (policy) =>
        policy.ism_template?.flatMap(({ index_patterns, priority }) =>
          index_patterns.map((each) => `${each} ${priority}`),
        ) ?? [];
      const taken = [...ismPolicies].flatMap(([other, { policy }]) => (other === name ? [] : claims(policy)));
      if (claims(body.policy).some((claim) => taken.includes(claim))) throw illegal('please use a different priority');
      putIsmPolicy(model, name, body.policy);
      return { _id: name };
    },
  },
  {
    on: 'GET /_plugins/_ism/explain/*',
    parameters: ['size', 'show_policy'],
    reply(model, { name, query }) {
      const entries = model
        .resolve(name, true)
        .map(([each]) => [each, explanationOf(model, each, query.has('show_policy'))]);
      return { ...Object.fromEntries(entries), total_managed_indices: entries.length };
    },
  },
  onIndex('add', (model, index, policy) => {
    if (index.ism) return 'This index already has a policy, use the update policy API to update index policies';
    Object.assign(index, { ism: model.managedBy(policy), staleIsm: index.staleIsm ?? {} });
  }),
  onIndex('remove', (_, index) => {
    if (!index.ism) return 'This index does not have a policy to remove';
    Object.assign(index, { ism: undefined, explain: undefined, staleIsm: { policy_id: index.ism.policy_id } });
  }),
  onIndex('change_policy', (_, index, policy) => {
    if (!index.ism) return 'This index is not being managed';
    if (index.explain?.transition_to) return 'Cannot change policy while transitioning to new state';
    index.ism.changeTo = policy;
  }),
  onIndex('retry', (_, index) => {
    if (!index.ism) return 'This index is not being managed.';
    if (!index.explain?.action?.failed) return 'This index is not in failed state.';
    const action = { name: index.explain.action.name, start_time: null, failed: false };
    index.explain = { ...index.explain, action, step: undefined, enabled: false };
  }),
];
