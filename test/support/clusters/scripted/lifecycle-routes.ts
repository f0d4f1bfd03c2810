// This file stands in for ILM and data stream lifecycle. Policies are stored and explained, and never run.
import type { estypes } from '@elastic/elasticsearch';
import { ACKNOWLEDGED, illegal, type Model, type Route } from './model.ts';

const ILM_DEFAULTS = {
  delete: { delete_searchable_snapshot: true },
  allocate: { include: {}, exclude: {}, require: {} },
  shrink: { allow_write_after_shrink: false },
  searchable_snapshot: { force_merge_index: true },
};

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

export function putIlmPolicy({ policies, indices }: Model, name: string, policy: estypes.IlmPolicy): void {
  const phases = mapValues(policy.phases, ({ min_age = '0ms', actions }) => ({
    min_age,
    actions: mapValues(actions, (options, action) => ({ ...ILM_DEFAULTS[action], ...options })),
  }));
  const version = (policies.get(name)?.version ?? 0) + 1;
  policies.set(name, { version, modified_date: new Date().toISOString(), policy: { ...policy, phases } });
  // ILM refreshes the phase that an index has cached only if the phase keeps its actions.
  const actionsOf = (phase) => String(Object.keys(phase?.actions ?? {}).sort());
  for (const { cachedPhase } of indices.values()) {
    if (cachedPhase?.policy === name && actionsOf(cachedPhase.phase_definition) === actionsOf(phases.hot))
      Object.assign(cachedPhase, { version, phase_definition: phases.hot });
  }
}

function explainIlm(model: Model, target: string): estypes.IlmExplainLifecycleResponse {
  const entries = model.resolve(target, false).map(([index, { settings, explain, cachedPhase }]) => {
    const policy = settings['index.lifecycle.name'];
    const waiting = { phase: 'hot', action: 'rollover', step: 'check-rollover-ready', step_time_millis: 1 };
    const entry: estypes.IlmExplainLifecycleLifecycleExplain = policy
      ? { index, managed: true, policy, skip: false, ...waiting, phase_execution: cachedPhase, ...explain }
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
