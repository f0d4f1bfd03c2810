// The declaration as it can be applied to this cluster now, with a warning for each part that is held back.
import type { Warning } from '../../api/cluster.ts';
import { CLASSES, type ClassName, leavingAlone } from '../declaration/types.ts';
import { supportedPart } from '../desired/supported.ts';
import type { Context } from './context.ts';
import { guardRetention } from './lifecycle/retention-guard.ts';
import { errorWarning, forClasses, warning } from './step.ts';

const LEFT_ALONE = 'Until then that set-up stays as it is, and a missing template is installed without it.';

function withSupportedParts(context: Context): { context: Context; warnings: Warning[] } {
  const { declaration, seen, layout } = context;
  const classes = { ...declaration.classes };
  const warnings = forClasses((className) => {
    const declared = classes[className];
    if (!declared) return [];
    const { supported, leftOut } = supportedPart(declared, seen, layout === 'data-streams');
    classes[className] = supported;
    const message = `This cluster has no counterpart of ${leftOut.join(', ')}, so that part is left out`;
    return leftOut.length ? [warning('not_supported', message, 'Remove it from LIFECYCLE.')] : [];
  });
  return { context: { ...context, declaration: { ...declaration, classes } }, warnings };
}

/** A mistake in a class that only the cluster can reveal. */
function faultIn({ declaration, seen }: Context, className: ClassName): string | undefined {
  const { policy } = declaration.classes[className] ?? {};
  const { engine, policies } = seen.lifecycle;
  const refusal = seen.refusedSettings[className];
  if (refusal) return `The cluster refuses the settings in LIFECYCLE: ${refusal}`;
  // Indices that name a policy which does not exist are never rolled over or deleted.
  if (!policy || engine === 'none' || policies?.has(policy)) return undefined;
  return `LIFECYCLE names the policy ${policy}, which ${policies ? 'does not exist' : 'the credentials may not read'}`;
}

export function withApplicableDeclaration(declared: Context): {
  context: Context;
  warnings: Warning[];
  isWhole: boolean;
} {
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
