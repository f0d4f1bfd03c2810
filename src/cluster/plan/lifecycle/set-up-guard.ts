// Index templates and lifecycle policies interact, so writing one can shorten a retention that it does not mention, as
// when removing our policy uncovers a shorter one. This file finds such writes by trying them on a copy of the state
// that was read from the cluster.
import { streamPattern } from '../../families.ts';
import type { Observation } from '../../observe/observation.ts';
import { describeRetention, isShorter } from '../../retention.ts';
import { fields, object } from '../../shapes.ts';
import type { Action } from '../action.ts';
import type { Context } from '../context.ts';
import { patternsOf, templatedName } from '../templates/competing.ts';
import { retentionOfNextIndex } from './retention.ts';
import { consentNeeded, namesWithin } from './retention-guard.ts';

const POLICY_REQUEST = fields({ policy: object });
const TEMPLATE_KINDS = {
  component_template: 'components',
  index_template: 'composable',
  legacy_template: 'legacy',
} as const;

/** Returns the cluster's observed state as it will be once an action has written its template or policy. */
function seenAfter(seen: Observation, { kind, name, request }: Action): Observation {
  const { templates, lifecycle } = seen;
  if (kind === 'index' || kind === 'stream') return seen;
  if (kind === 'policy') {
    const policies = new Map(lifecycle.policies).set(name, {
      body: POLICY_REQUEST(request.body)?.policy ?? {},
      version: 0,
    });
    return { ...seen, lifecycle: { ...lifecycle, policies } };
  }
  const written = new Map<string, unknown>(templates[TEMPLATE_KINDS[kind]]).set(name, request.body);
  return { ...seen, templates: { ...templates, [TEMPLATE_KINDS[kind]]: written } };
}

/** Blocks each action after which the next index of some APM stream, in any namespace, would be deleted sooner. */
export function guardSetUp(context: Context, actions: Action[]): Action[] {
  const { seen, targets, streams, neighbours } = context;
  const writes = actions.filter(({ stream, blocked }) => !stream && !blocked);
  if (!writes.length) return actions;
  const guarded = targets.flatMap((target) => {
    const fix = consentNeeded(context, target);
    if (!fix) return [];
    const existing = [...streams, ...neighbours]
      .filter((stream) => stream.target === target)
      .map(({ name, layout, indices }) => (layout === 'aliases' && indices.at(-1)?.name) || name);
    const future = namesWithin(seen, [...patternsOf(context, target), streamPattern(target.family, '*')]);
    return [...new Set([templatedName(context, target), ...existing, ...future])].flatMap((name) => {
      const before = retentionOfNextIndex(seen, name);
      return before ? [{ name, before, fix }] : [];
    });
  });
  function objectionTo(changed: Observation): string | undefined {
    for (const { name, before, fix } of guarded) {
      const after = retentionOfNextIndex(changed, name);
      if (after && isShorter(after, before))
        return `retention would fall from ${describeRetention(before)} to ${describeRetention(after)} for ${name}. ${fix}`;
    }
    return undefined;
  }
  if (!objectionTo(writes.reduce(seenAfter, seen))) return actions;

  let accepted = seen;
  return actions.map((action) => {
    if (!writes.includes(action)) return action;
    const changed = seenAfter(accepted, action);
    const blocked = objectionTo(changed);
    if (!blocked) accepted = changed;
    return { ...action, blocked };
  });
}
