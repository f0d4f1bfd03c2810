// ILM, data stream lifecycle and ISM. Policies are stored and explained, and never run.
import type { estypes } from '@elastic/elasticsearch';
import { ACKNOWLEDGED, illegal, type Model, Refusal, type Route } from './model.ts';

const ILM_DEFAULTS = {
  delete: { delete_searchable_snapshot: true },
  allocate: { include: {}, exclude: {}, require: {} },
  shrink: { allow_write_after_shrink: false },
  searchable_snapshot: { force_merge_index: true },
};

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

export function putIlmPolicy({ policies }: Model, name: string, policy: estypes.IlmPolicy): void {
  const phases = mapValues(policy.phases, ({ min_age = '0ms', actions }) => ({
    min_age,
    actions: mapValues(actions, (options, action) => ({ ...ILM_DEFAULTS[action], ...options })),
  }));
  const version = (policies.get(name)?.version ?? 0) + 1;
  policies.set(name, { version, modified_date: new Date().toISOString(), policy: { ...policy, phases } });
}

function explainIlm(model: Model, target: string): estypes.IlmExplainLifecycleResponse {
  const entries = model.resolve(target, false).map(([index, { settings, explain }]) => {
    const policy = settings['index.lifecycle.name'];
    const waiting = { phase: 'hot', action: 'rollover', step: 'check-rollover-ready', step_time_millis: 1 };
    const entry: estypes.IlmExplainLifecycleLifecycleExplain = policy
      ? { index, managed: true, policy, skip: false, ...waiting, ...explain }
      : { index, managed: false };
    return [index, entry];
  });
  return { indices: Object.fromEntries(entries) };
}

export const ILM_ROUTES: Route[] = [
  {
    on: 'GET /_ilm/status',
    privilege: 'read_ilm',
    reply: ({ ilmMode }): estypes.IlmGetStatusResponse => ({ operation_mode: ilmMode }),
  },
  {
    on: 'GET /_ilm/policy',
    privilege: 'read_ilm',
    reply: ({ policies }): estypes.IlmGetLifecycleResponse => Object.fromEntries(policies),
  },
  {
    on: 'PUT /_ilm/policy/*',
    privilege: 'manage_ilm',
    bodyType: 'IlmPutLifecycleRequest',
    reply(model, { name, body }) {
      putIlmPolicy(model, name, body.policy);
      return ACKNOWLEDGED;
    },
  },
  { on: 'GET /*/_ilm/explain', privilege: 'view_index_metadata', reply: (model, { name }) => explainIlm(model, name) },
  {
    on: 'POST /*/_ilm/retry',
    privilege: 'manage',
    reply(model, { name }) {
      if (!JSON.stringify(model.index(name).explain ?? {}).includes('"ERROR"'))
        throw illegal('has not encountered an error');
      return ACKNOWLEDGED;
    },
  },
];

export const DATA_STREAM_LIFECYCLE_ROUTES: Route[] = [
  {
    on: 'PUT /_data_stream/*/_lifecycle',
    privilege: 'manage',
    bodyType: 'IndicesPutDataLifecycleRequest',
    reply: ({ streams }, { name, body }) =>
      Object.assign(streams.get(name) ?? {}, { lifecycle: { enabled: true, ...body } }) && ACKNOWLEDGED,
  },
  {
    on: 'GET /*/_lifecycle/explain',
    privilege: 'view_index_metadata',
    reply: (model, { name }): estypes.IndicesExplainDataLifecycleResponse => ({
      indices: Object.fromEntries(
        model
          .resolve(name, false)
          .map(([index, { explain }]) => [index, { index, managed_by_lifecycle: true, ...explain }]),
      ),
    }),
  },
];

/** Each action that the tests expect, with the options that it takes. */
const ISM_ACTIONS = {
  rollover: ['min_index_age', 'min_primary_shard_size', 'min_size', 'min_doc_count'],
  allocation: ['require', 'include', 'exclude'],
  replica_count: ['number_of_replicas'],
  force_merge: ['max_num_segments'],
  index_priority: ['priority'],
  read_only: [],
  delete: [],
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

const ismResult = (index: string, reason?: string) => ({
  updated_indices: reason ? 0 : 1,
  failures: Boolean(reason),
  failed_indices: reason ? [{ index_name: index, index_uuid: index, reason }] : [],
});

const whenManaged: Route['reply'] = (model, { name }) =>
  ismResult(name, model.index(name).ism ? undefined : 'This index is not being managed.');

export const ISM_ROUTES: Route[] = [
  {
    on: 'GET /_plugins/_ism/policies',
    parameters: ['size'],
    reply({ ismPolicies }) {
      if (!ismPolicies.size)
        throw new Refusal(404, 'index_not_found_exception', 'no such index [.opendistro-ism-config]');
      const policies = [...ismPolicies].map(([_id, { seqNo, policy }]) => ({
        _id,
        _seq_no: seqNo,
        _primary_term: 1,
        policy,
      }));
      return { policies, total_policies: policies.length };
    },
  },
  {
    on: 'PUT /_plugins/_ism/policies/*',
    parameters: ['if_seq_no', 'if_primary_term'],
    reply({ ismPolicies }, { name, query, body }) {
      const seqNo = ismPolicies.get(name)?.seqNo;
      const expected = seqNo === undefined ? '' : `if_seq_no=${seqNo}&if_primary_term=1`;
      if (String(query) !== expected) throw new Refusal(409, 'version_conflict_engine_exception', 'version conflict');
      const claims = (policy) =>
        policy.ism_template?.flatMap(({ index_patterns, priority }) =>
          index_patterns.map((each) => `${each} ${priority}`),
        ) ?? [];
      const taken = [...ismPolicies].flatMap(([other, { policy }]) => (other === name ? [] : claims(policy)));
      if (claims(body.policy).some((claim) => taken.includes(claim))) throw illegal('please use a different priority');
      ismPolicies.set(name, { seqNo: (seqNo ?? -1) + 1, policy: storedIsmPolicy(name, body.policy) });
      return { _id: name };
    },
  },
  {
    on: 'GET /_plugins/_ism/explain/*',
    parameters: ['size'],
    reply(model, { name }) {
      const entries = model.resolve(name, true).map(([index, { ism, explain }]) => {
        // Of a completed index, ISM tells no state and no action.
        const running = { state: { name: 'hot' }, action: { name: 'rollover', start_time: 1 } };
        const managed = ism && {
          index,
          ...ism,
          ...(!(explain && 'policy_completed' in explain) && running),
          ...explain,
        };
        return [index, { 'index.plugins.index_state_management.policy_id': ism?.policy_id ?? null, ...managed }];
      });
      return { ...Object.fromEntries(entries), total_managed_indices: entries.length };
    },
  },
  {
    on: 'POST /_plugins/_ism/add/*',
    reply(model, { name, body: { policy_id } }) {
      const index = model.index(name);
      if (index.ism) return ismResult(name, 'This index already has a policy, use the update policy API');
      index.ism = { policy_id, policy_seq_no: model.ismPolicies.get(policy_id).seqNo };
      return ismResult(name);
    },
  },
  {
    on: 'POST /_plugins/_ism/remove/*',
    reply(model, call) {
      const result = whenManaged(model, call);
      Object.assign(model.index(call.name), { ism: undefined, explain: undefined });
      return result;
    },
  },
  // The change shows only after the index's next run, which never comes here.
  { on: 'POST /_plugins/_ism/change_policy/*', reply: whenManaged },
  { on: 'POST /_plugins/_ism/retry/*', reply: whenManaged },
];
