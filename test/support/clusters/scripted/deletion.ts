// This file says when a cluster deletes an index. It follows the engines' documentation and source, and steps through
// time as they do. It shares no code with the planner, so that it can judge the planner's actions.
import type { Model } from './model.ts';

const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1, micros: 0.001 };
const lengthOf = (age = '0ms') => Number.parseInt(age, 10) * UNITS[age.replace(/^\d+/, '')];

/** Every index is taken to hold this many documents. */
const DOCUMENTS = 1000;

/** Returns the time from which a transition's one condition holds. Every schedule is taken to fire within a day. */
function whenMet(conditions, { created, rolled, entered }) {
  if (conditions?.min_index_age) return created + lengthOf(conditions.min_index_age);
  if (conditions?.min_rollover_age) return rolled + lengthOf(conditions.min_rollover_age);
  if (conditions?.min_doc_count) return conditions.min_doc_count <= DOCUMENTS ? entered : Infinity;
  return conditions?.cron ? entered + UNITS.d : entered;
}

/** ISM runs a state's actions, and then takes the first transition whose condition holds. */
function byIsm(model: Model, { ism, explain }, created: number, rolled: number) {
  if (explain?.policy_completed) return Infinity;
  // A change is loaded from the policy's latest version, and the index keeps the name of its state.
  const policy = ism.changeTo && !explain?.action?.failed ? model.ismPolicies.get(ism.changeTo).policy : ism.policy;
  let name = explain?.state?.name ?? policy.default_state;
  let entered = Math.max(Date.now(), rolled);
  for (let moves = 0; moves < 50 && entered < Infinity; moves++) {
    const state = policy.states.find((each) => each.name === name);
    if (state?.actions.some((action) => action.delete || action.cold_delete)) return entered;
    const ways = (state?.transitions ?? []).map(({ state_name, conditions }) => ({
      state_name,
      at: Math.max(entered, whenMet(conditions, { created, rolled, entered })),
    }));
    entered = Math.min(...ways.map(({ at }) => at));
    name = ways.find(({ at }) => at === entered)?.state_name;
  }
  return Infinity;
}

/** ILM enters its phases in order. Their ages count from the rollover, or without one from the index's creation. */
function byIlm({ phases }, created: number, rolled: number, origin?: number) {
  if (!phases.delete?.actions.delete) return Infinity;
  const start = origin ?? (phases.hot?.actions.rollover ? rolled : created);
  return start + Math.max(...Object.values<{ min_age?: string }>(phases).map(({ min_age }) => lengthOf(min_age)));
}

/**
 * Returns the time at which an index is deleted, `Infinity` for never, and `undefined` if nothing manages it. A write
 * index is taken to roll over at `rollsAt`, since a size or an operator can roll it over at any time.
 */
export function deletionTime(model: Model, index, rollsAt = Date.now()): number | undefined {
  const { settings } = index;
  const created = Number(settings['index.creation_date']);
  const rolled = index.rolledAt ?? rollsAt;
  if (index.ism) return byIsm(model, index, created, rolled);

  const origin = Number(settings['index.lifecycle.origination_date']) || undefined;
  const name = settings['index.lifecycle.name'];
  const lifecycle = model.streams.get(index.stream)?.lifecycle;
  const notBeforeRollover = (time: number) => Math.max(time, rolled, Date.now());
  if (lifecycle && (!name || settings['index.lifecycle.prefer_ilm'] === 'false')) {
    const { data_retention: age } = lifecycle;
    return age ? notBeforeRollover((origin ?? rolled) + lengthOf(String(age))) : Infinity;
  }
  const policy = model.policies.get(name)?.policy;
  return policy && notBeforeRollover(byIlm(policy as never, created, rolled, origin));
}
