// This file reduces the LIFECYCLE setting to what can be applied to the cluster now, and warns of each part that it
// leaves out.
import type { Warning } from '../../api/cluster.ts';
import { CLASSES, type ClassName, leavingAlone } from '../declaration/types.ts';
import { supportedPart } from '../desired/supported.ts';
import { errorWarning, forClasses, warning } from './action.ts';
import type { Context } from './context.ts';
import { guardRetention } from './lifecycle/retention-guard.ts';

const LEFT_ALONE = 'Until then that set-up stays as it is, and a missing template is installed without it.';

type Adjusted = { context: Context; warnings: Warning[] };

function withSupportedParts(context: Context): Adjusted {
  const { declaration, seen, layout } = context;
  const classes = { ...declaration.classes };
  const zones = seen.zones > 1 ? ` Here a primary and its replicas must number a multiple of ${seen.zones}.` : '';
  const warnings = forClasses((className) => {
    const declared = classes[className];
    if (!declared) return [];
    const { supported, leftOut } = supportedPart(declared, seen, layout === 'data-streams');
    classes[className] = supported;
    const message = `This cluster has no counterpart of ${leftOut.join(', ')}, so that part is left out`;
    return leftOut.length ? [warning('not_supported', message, `Remove it from LIFECYCLE.${zones}`)] : [];
  });
  return { context: { ...context, declaration: { ...declaration, classes } }, warnings };
}

/** Returns a mistake in one kind of data's LIFECYCLE settings that only the cluster can reveal, if there is one. */
function faultIn({ declaration, seen }: Context, className: ClassName): string | undefined {
  const { policy } = declaration.classes[className] ?? {};
  const { engine, policies } = seen.lifecycle;
  const refusal = seen.refusedSettings[className];
  if (refusal) return `The cluster refuses the settings in LIFECYCLE: ${refusal}`;
  // A named policy must exist, because an index whose policy is missing is never rolled over or deleted.
  if (!policy || engine === 'none' || policies?.has(policy)) return undefined;
  return `LIFECYCLE names the policy ${policy}, which ${policies ? 'does not exist' : 'the credentials may not read'}`;
}

export function withApplicableDeclaration(declared: Context): Adjusted & { isWhole: boolean } {
  const { context: supported, warnings: unsupported } = withSupportedParts(declared);
  const invalid = (message: string): Warning => errorWarning('lifecycle_invalid', message, `Correct it. ${LEFT_ALONE}`);
  const revealed = forClasses((className) => {
    const fault = faultIn(supported, className);
    return fault ? [invalid(fault)] : [];
  });
  const faulty = CLASSES.filter((className) => faultIn(supported, className));
  const { declaration, warnings: held } = guardRetention({
    ...supported,
    declaration: leavingAlone(supported.declaration, faulty),
  });
  const withheld = [...declared.faults.map(invalid), ...revealed, ...held];
  return { context: { ...declared, declaration }, warnings: [...withheld, ...unsupported], isWhole: !withheld.length };
}
