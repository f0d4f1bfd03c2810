// Our policies are named `apm-edge-<class>-<namespace>`. The three roll-up intervals share the policy named for
// `rollups` until their lifecycles first differ.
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

/** Returns the name that our policy for a class has, or would have once it is created. */
export const ownPolicyName = (context: Context, className: ClassName): string =>
  nameOf(context, isRollups(className) && rollupsShareOne(context) ? 'rollups' : className);

/** Returns the names of our policies that exist in the cluster for this namespace. */
export const ownPoliciesIn = (context: Context): string[] =>
  (['rollups', ...CLASSES] as const).map((each) => nameOf(context, each)).filter((name) => exists(context, name));

/** Returns the name of our existing policy for a class. A roll-up interval's own policy wins over the shared one. */
export const installedPolicyName = (context: Context, className: ClassName): string | undefined =>
  [nameOf(context, className), ...(isRollups(className) ? [nameOf(context, 'rollups')] : [])].find((name) =>
    exists(context, name),
  );

/** Returns the name of the policy that a class's indices should have: the user's, ours, or `undefined` for none. */
export function wantedPolicyName(context: Context, className: ClassName): string | undefined {
  if (!['ilm', 'ism'].includes(context.seen.lifecycle.engine)) return undefined;
  const declared = context.declaration.classes[className];
  return declared?.policy ?? (declaresPolicy(declared) ? ownPolicyName(context, className) : undefined);
}
