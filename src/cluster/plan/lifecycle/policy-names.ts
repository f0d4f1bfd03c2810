// Our policies are named `apm-edge-<class>-<namespace>`. The three intervals of the roll-ups share the one for
// `rollups` for as long as their lifecycles have been alike.
import { diff } from '../../content.ts';
import {
  CLASSES,
  type ClassName,
  declaresPolicy,
  isRollups,
  POLICY_KEYS,
  ROLLUP_CLASSES,
} from '../../declaration/types.ts';
import { PRODUCT } from '../../families.ts';
import type { Context } from '../context.ts';

const nameOf = ({ settings }: Context, subject: ClassName | 'rollups'): string =>
  `${PRODUCT}-${subject}-${settings.namespace}`;

const exists = ({ seen }: Context, policy: string): boolean => seen.lifecycle.policies?.has(policy) ?? false;

function rollupsShareOne(context: Context): boolean {
  const [first, ...others] = ROLLUP_CLASSES.map((each) =>
    POLICY_KEYS.map((key) => context.declaration.classes[each]?.[key]),
  );
  const areAlike = others.every((lifecycle) => !diff(first, lifecycle).length);
  return areAlike && !ROLLUP_CLASSES.some((each) => exists(context, nameOf(context, each)));
}

/** The name that our policy for a class has, or would have. */
export const ownPolicyName = (context: Context, className: ClassName): string =>
  nameOf(context, isRollups(className) && rollupsShareOne(context) ? 'rollups' : className);

/** The policies that the cluster has of ours, in this namespace. */
export const ownPoliciesIn = (context: Context): string[] =>
  (['rollups', ...CLASSES] as const).map((each) => nameOf(context, each)).filter((name) => exists(context, name));

/** Our policy that the cluster has for a class. An interval's own comes before the one that the roll-ups share. */
export const installedPolicyName = (context: Context, className: ClassName): string | undefined =>
  [nameOf(context, className), ...(isRollups(className) ? [nameOf(context, 'rollups')] : [])].find((name) =>
    exists(context, name),
  );

/** The ILM or ISM policy that a class's indices should have: the user's, ours or none. */
export function wantedPolicyName(context: Context, className: ClassName): string | undefined {
  if (!['ilm', 'ism'].includes(context.seen.lifecycle.engine)) return undefined;
  const declared = context.declaration.classes[className];
  return declared?.policy ?? (declaresPolicy(declared) ? ownPolicyName(context, className) : undefined);
}
