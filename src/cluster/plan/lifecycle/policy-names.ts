// Our lifecycle policies are named `apm-edge-<class>-<namespace>`, where the class is a kind of data such as `traces`.
// The three intervals of roll-up metrics share the policy named for `rollups` until their lifecycles first differ.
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

/** Returns the name that our lifecycle policy for a kind of data has, or would have once it is created. */
export const ownPolicyName = (context: Context, className: ClassName): string =>
  nameOf(context, isRollups(className) && rollupsShareOne(context) ? 'rollups' : className);

/** Returns the names of our policies that exist in the cluster for this namespace. */
export const ownPoliciesIn = (context: Context): string[] =>
  (['rollups', ...CLASSES] as const).map((each) => nameOf(context, each)).filter((name) => exists(context, name));

/**
 * Returns the name of our installed lifecycle policy for a kind of data. For roll-up metrics, an interval's own policy
 * wins over the one that the intervals share.
 */
export const installedPolicyName = (context: Context, className: ClassName): string | undefined =>
  [nameOf(context, className), ...(isRollups(className) ? [nameOf(context, 'rollups')] : [])].find((name) =>
    exists(context, name),
  );

/** Returns the name of the lifecycle policy, the user's or ours, that a kind of data should have, or `undefined`. */
export function wantedPolicyName(context: Context, className: ClassName): string | undefined {
  if (!['ilm', 'ism'].includes(context.seen.lifecycle.engine)) return undefined;
  const declared = context.declaration.classes[className];
  return declared?.policy ?? (declaresPolicy(declared) ? ownPolicyName(context, className) : undefined);
}
