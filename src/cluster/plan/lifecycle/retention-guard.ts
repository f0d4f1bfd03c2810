// Shortening retention deletes data, so without ALLOW_SHORTER_RETENTION the longer age stays and the rest is applied.
import type { Warning } from '../../../api/cluster.ts';
import { CLASSES, type ClassName, type Declaration, declaresPolicy, leavingAlone } from '../../declaration/types.ts';
import type { Index, TemplateContent } from '../../observe/observation.ts';
import { type Findings, warning } from '../action.ts';
import { type Context, ownTemplateName, type Stream, type Target, templatesFor } from '../context.ts';
import { templatedName } from '../templates/competing.ts';
import { partsOf } from '../templates/composed.ts';
import { installedPolicyName } from './policy-names.ts';
import {
  declaredAge,
  FOR_EVER,
  isShorter,
  lengthOf,
  policyOfNewIndex,
  retentionOfIndex,
  retentionOfPolicy,
  retentionOfTemplate,
} from './retention.ts';

export const ALLOW_SHORTER = 'Set ALLOW_SHORTER_RETENTION=true for one run if the older data may be deleted.';

const heldBack = (message: string): Warning => warning('shorter_retention_held', message, ALLOW_SHORTER);

/** Returns the parts of the template from which a family's next index would be made now. */
function partsInForce(context: Context, target: Target): TemplateContent[] {
  const { seen, settings } = context;
  const winner = templatesFor(seen, templatedName(context, target))[0];
  const legacy = seen.templates.legacy.get(ownTemplateName(target.family, settings.namespace));
  return winner || !legacy ? partsOf(seen, winner) : [legacy];
}

/** Returns every retention that applying the declaration would replace for one family. */
function retentionsReplaced(context: Context, target: Target): (string | undefined)[] {
  const { seen, declaration, streams, neighbours } = context;
  const { className } = target.family;
  const parts = partsInForce(context, target);
  // Only the template's retention counts here, because each data stream's own lifecycle is guarded separately.
  if (seen.lifecycle.engine === 'data-stream-lifecycle') return [retentionOfTemplate(seen, parts)];

  const policy = declaration.classes[className]?.policy ?? installedPolicyName(context, className);
  const ofPolicy = retentionOfPolicy(seen, policy);
  const inForce = policyOfNewIndex(seen, templatedName(context, target), parts);
  // Once new indices get the class's policy, indices with another policy keep theirs, and so lose no data.
  if (ofPolicy && inForce === policy) return [ofPolicy];

  // Other namespaces count too, because a `@custom` component applies to the streams of every namespace.
  const reached = [...streams, ...(target.template ? neighbours : [])].filter((stream) => stream.target === target);
  const ofStreams = reached.map(({ writeIndex }) => writeIndex && retentionOfIndex(seen, writeIndex));
  const ofNewIndex =
    seen.lifecycle.engine === 'ism' ? retentionOfPolicy(seen, inForce) : retentionOfTemplate(seen, parts);
  return [ofPolicy, ofNewIndex, ...ofStreams];
}

function longestReplaced(context: Context, className: ClassName): string | undefined {
  const known = context.targets
    .filter(({ family }) => family.className === className)
    .flatMap((target) => retentionsReplaced(context, target))
    .filter((retention) => retention !== undefined);
  return known.find((retention) => !known.some((other) => isShorter(retention, other)));
}

export function guardRetention(context: Context): { declaration: Declaration; warnings: Warning[] } {
  const { declaration, settings, seen } = context;
  if (settings.allowShorterRetention || seen.lifecycle.engine === 'none') return { declaration, warnings: [] };
  const classes = { ...declaration.classes };
  const withUsersPolicy: ClassName[] = [];
  const warnings: Warning[] = [];
  for (const className of CLASSES) {
    const wanted = declaredAge(context, className);
    const current = wanted && longestReplaced(context, className);
    if (!current || !isShorter(wanted, current)) continue;
    const kept = `the cluster keeps them longer (${current}), and still does`;
    warnings.push(heldBack(`LIFECYCLE.${className} deletes after ${wanted}, but ${kept}.`));
    // A class that names the user's own policy is left unchanged, because we cannot give that policy the longer age.
    if (classes[className]?.policy) {
      withUsersPolicy.push(className);
      continue;
    }
    const held = { ...classes[className], delete: current === FOR_EVER ? undefined : { after: current } };
    // An empty hot phase keeps our policy in use when deletion was all that the class declared.
    classes[className] = declaresPolicy(held) ? held : { ...held, hot: {} };
  }
  return { declaration: leavingAlone({ ...declaration, classes }, withUsersPolicy), warnings };
}

export const wouldShorten = ({ settings }: Context, current: string, wanted: string): boolean =>
  !settings.allowShorterRetention && isShorter(wanted, current);

export const keptLonger = (name: string, current: string, wanted: string): Findings => ({
  warnings: [heldBack(`${name} is kept longer (${current}) than the declared ${wanted}, and still is.`)],
});

/** Returns true if giving this retention to an index that nothing deletes yet could delete the index at once. */
export function wouldExpire({ settings, now }: Context, stream: Stream, index: Index, retention?: string): boolean {
  // A write index cannot expire at once, because its age will count from a rollover that has not happened yet.
  if (!retention || settings.allowShorterRetention || index === stream.writeIndex) return false;
  return now - (Number(index.settings['index.creation_date']) || 0) >= lengthOf(retention);
}

export function tooOld(name: string, retention?: string): Findings {
  const message = `Nothing deletes ${name}, and it holds data older than the declared ${retention}, so it is left as it is.`;
  return { warnings: [heldBack(message)] };
}
