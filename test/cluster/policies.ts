// These helpers give a scripted cluster the policies and the old indices that users have.
import { putIsmPolicy } from '../support/clusters/scripted/ism-routes.ts';
import { putIlmPolicy } from '../support/clusters/scripted/lifecycle-routes.ts';
import { nested } from '../support/clusters/scripted/model.ts';

const DAY = 86_400_000;

export const afterRollover = (age) => ({ min_rollover_age: age });

/** Adds an ISM policy whose states follow each other under the given conditions, and whose last state deletes. */
export function addIsmPolicy(
  model,
  name,
  conditions,
  { patterns = [], priority = 100, rollover = { min_index_age: '1d' }, deletion = 'delete' } = {},
) {
  const names = ['hot', 'warm', 'expired'].slice(0, conditions.length);
  const states = names.map((state, at) => ({
    name: state,
    actions: at || !rollover ? [] : [{ rollover }],
    transitions: [{ state_name: names[at + 1] ?? 'delete', conditions: conditions[at] }],
  }));
  putIsmPolicy(model, name, {
    default_state: 'hot',
    states: [...states, { name: 'delete', actions: [{ [deletion]: {} }], transitions: [] }],
    ism_template: patterns.length ? [{ index_patterns: patterns, priority }] : undefined,
  });
}

/** Adds an ILM policy that deletes at `min_age`, and returns the settings that name it. */
export function addIlmPolicy(model, name, min_age, rollover = { max_age: '1d' }) {
  const phases = { ...(rollover && { hot: { actions: { rollover } } }), delete: { min_age, actions: { delete: {} } } };
  putIlmPolicy(model, name, { phases });
  return nested({ 'index.lifecycle.name': name });
}

/** Makes every index this many days older. */
export function passDays(model, days) {
  for (const index of model.indices.values()) {
    index.settings['index.creation_date'] = String(Number(index.settings['index.creation_date']) - days * DAY);
    index.rolledAt &&= index.rolledAt - days * DAY;
  }
}
