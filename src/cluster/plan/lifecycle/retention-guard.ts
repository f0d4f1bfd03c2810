// This file keeps the reconciler from shortening a retention without consent. `guardRetention` keeps the longer age in
// place of the one in LIFECYCLE, so that the rest of the setting can be applied, and `set-up-guard.ts` blocks what that
// cannot mend. The functions whose names start with `would` guard the changes to existing indices.
import type { Warning } from '../../../api/cluster.ts';
import { CLASSES, type ClassName, type Declaration, declaresPolicy, leavingAlone } from '../../declaration/types.ts';
import { ismTemplatesOf } from '../../desired/ism-policy.ts';
import { commonName, overlap } from '../../globs.ts';
import type { Index, Observation } from '../../observe/observation.ts';
import { ageOf, describeRetention, FOR_EVER, isShorter, latest, type Retention, soonest } from '../../retention.ts';
import { type Findings, warning } from '../action.ts';
import { type Context, createdAt, type Stream, type Target, templatesFor } from '../context.ts';
import { patternsOf, templatedName } from '../templates/competing.ts';
import { installedPolicyName, wantedPolicyName } from './policy-names.ts';
import {
  declaredRetentionOf,
  policyOfIndex,
  policyOfNewIndex,
  retentionOfIndex,
  retentionOfNewIndex,
  retentionOfPolicy,
} from './retention.ts';

export const ALLOW_SHORTER = 'Set ALLOW_SHORTER_RETENTION=true for one run if the older data may be deleted.';

const heldBack = (message: string, fix = ALLOW_SHORTER): Warning => warning('shorter_retention_held', message, fix);

/**
 * Returns what a user must do before the retention of one kind of data stream may be shortened, or `undefined` if it
 * may be. Elastic's and Fleet's templates serve every namespace, and one deployment's setting does not speak for the
 * others.
 */
export function consentNeeded({ settings, neighbours, adopts }: Context, target: Target): string | undefined {
  const neighbour = target.template && (neighbours.find((stream) => stream.target === target) ?? neighbours[0]);
  if (settings.allowShorterRetention && (!neighbour || adopts)) return undefined;
  if (!neighbour) return ALLOW_SHORTER;
  return `${ALLOW_SHORTER} The template also serves the namespace of ${neighbour.name}, so make that run with \`apm-edge cluster adopt\`.`;
}

/** Returns a sample index name for each template or ISM policy whose index patterns overlap those in `scopes`. */
export function namesWithin({ templates, lifecycle }: Observation, scopes: string[]): string[] {
  const ofPolicies = [...(lifecycle.policies?.values() ?? [])].flatMap(({ body }) => ismTemplatesOf(body));
  const patterns = [...templates.composable.values(), ...templates.legacy.values(), ...ofPolicies].flatMap(
    ({ index_patterns }) => index_patterns,
  );
  const names = scopes.flatMap((scope) =>
    patterns.filter((pattern) => overlap(pattern, scope)).map((pattern) => commonName(pattern, scope)),
  );
  return [...new Set(names)];
}

/** Returns every retention that applying the LIFECYCLE setting would replace for one kind of data stream. */
function retentionsReplaced(context: Context, target: Target, wanted: Retention): (Retention | undefined)[] {
  const { seen, declaration, streams, neighbours } = context;
  const { className } = target.family;
  const name = templatedName(context, target);
  // Only the template's retention counts here, because each data stream's own lifecycle is guarded separately.
  if (seen.lifecycle.engine === 'data-stream-lifecycle') return [retentionOfNewIndex(seen, name)];

  const policy = declaration.classes[className]?.policy ?? installedPolicyName(context, className);
  const ofPolicy = retentionOfPolicy(seen, policy);
  // If new indices already get the lifecycle policy that is being changed, only that policy's retention is replaced.
  // Indices under other policies keep theirs.
  if (ofPolicy && policyOfNewIndex(seen, name) === policy) return [ofPolicy];

  // Other namespaces count too, because a `@custom` component applies to the streams of every namespace.
  const reached = [...streams, ...(target.template ? neighbours : [])].filter((stream) => stream.target === target);
  const ofStreams = reached.map(({ writeIndex }) =>
    writeIndex && !(policy && policyOfIndex(seen, writeIndex) === policy)
      ? retentionOfIndex(seen, writeIndex)
      : undefined,
  );
  // A restored index can name our policy before it exists, and creating the policy would then delete the index.
  const awaited = !ofPolicy && wantedPolicyName(context, className);
  const wouldBeDeleted = reached.some((stream) =>
    stream.indices.some(
      (index) => policyOfIndex(seen, index) === awaited && wouldExpire(context, stream, index, wanted),
    ),
  );
  const ofNewIndices = [name, ...namesWithin(seen, patternsOf(context, target))]
    .filter(
      (each) => each === name || (templatesFor(seen, each)[0]?.priority ?? 0) < (target.template ?? context).priority,
    )
    .map((each) => retentionOfNewIndex(seen, each));
  return [ofPolicy, ...ofNewIndices, ...ofStreams, wouldBeDeleted ? FOR_EVER : undefined];
}

export function guardRetention(context: Context): { declaration: Declaration; warnings: Warning[] } {
  const { declaration, seen, targets } = context;
  if (seen.lifecycle.engine === 'none') return { declaration, warnings: [] };
  const classes = { ...declaration.classes };
  const withUsersPolicy: ClassName[] = [];
  const warnings: Warning[] = [];
  for (const className of CLASSES) {
    const wanted = declaredRetentionOf(context, className);
    if (!wanted) continue;
    const guarded = targets.filter((target) => target.family.className === className && consentNeeded(context, target));
    const [current] = guarded
      .flatMap((target) => retentionsReplaced(context, target, wanted))
      .filter((retention): retention is Retention => retention !== undefined && isShorter(wanted, retention))
      .sort((first, second) => latest(second) - latest(first) || 0);
    if (!current) continue;
    const kept = `the cluster keeps them longer (${describeRetention(current)}), and still does`;
    const message = `LIFECYCLE.${className} deletes after ${describeRetention(wanted)}, but ${kept}.`;
    warnings.push(heldBack(message, guarded[0] && consentNeeded(context, guarded[0])));
    // If LIFECYCLE names the user's own policy, nothing is applied, because we cannot lengthen that policy's retention.
    if (classes[className]?.policy) {
      withUsersPolicy.push(className);
      continue;
    }
    const after = ageOf(current);
    const held = { ...classes[className], delete: after ? { after } : undefined };
    // If LIFECYCLE asks only for a delete phase, and that phase is left out because it would shorten retention, an
    // empty hot phase keeps apm-edge's lifecycle policy in use.
    classes[className] = declaresPolicy(held) ? held : { ...held, hot: {} };
  }
  return { declaration: leavingAlone({ ...declaration, classes }, withUsersPolicy), warnings };
}

export const wouldShorten = (
  { settings }: Context,
  current: Retention,
  wanted: Retention,
  writtenFor?: number,
): boolean => !settings.allowShorterRetention && isShorter(wanted, current, writtenFor);

export function keptLonger(name: string, current: Retention, wanted: Retention): Findings {
  const message = `${name} is kept longer (${describeRetention(current)}) than is declared (${describeRetention(wanted)}), and still is.`;
  return { warnings: [heldBack(message)] };
}

/** Elasticsearch counts an index's age from its origination date if it has one, even after a rollover. */
const originOf = ({ settings }: Index): number => Number(settings['index.lifecycle.origination_date']);

/** Returns true if an index is so old that giving it this retention could delete it at once. */
export function wouldExpire({ settings, now }: Context, stream: Stream, index: Index, retention: Retention): boolean {
  if (settings.allowShorterRetention) return false;
  const age = now - (originOf(index) || createdAt(index) || 0);
  // Every new write index needs a lifecycle policy, so it is denied one only if the policy would surely delete the
  // index at once.
  return originOf(index) || index !== stream.writeIndex ? soonest(retention, 0) <= age : latest(retention, age) <= 0;
}

/** Returns true if this retention could delete a write index, with its newest documents, as soon as it rolls over. */
export function wouldExpireOnRollover({ settings, now }: Context, index: Index, retention?: Retention): boolean {
  if (!retention || settings.allowShorterRetention) return false;
  return originOf(index)
    ? soonest(retention, 0) <= now - originOf(index)
    : soonest(retention, now - (createdAt(index) ?? now)) <= 0;
}

export function tooOld(name: string, retention: Retention): Findings {
  const message = `Nothing deletes ${name}, and it holds data older than is declared (${describeRetention(retention)}), so it is left as it is.`;
  return { warnings: [heldBack(message)] };
}
