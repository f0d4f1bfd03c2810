// One deployment owns a namespace's set-up, so that two with different declarations do not undo each other's work.
// The cluster holds the record, in an empty component template: every cluster has those, and can create one atomically.
import type { Owner, Warning } from '../../api/cluster.ts';
import { PRODUCT } from '../families.ts';
import { fields, flag, text } from '../shapes.ts';
import type { Context } from './context.ts';
import { ownPoliciesIn } from './lifecycle/policy-names.ts';
import { errorWarning, escapedPath, type Step, subjectOf, warning } from './step.ts';
import { hasOurKeys } from './templates/custom-components.ts';
import { installedOwn } from './templates/own-content.ts';

const RECORD = fields({ deployment: text, local_run: flag, since: text });
const ADOPT = 'To manage it from here, run `apm-edge cluster adopt`. Otherwise use another DATA_STREAM_NAMESPACE.';

const NO_ID = warning(
  'deployment_id_missing',
  'D1 holds no id for this deployment, so it cannot own the set-up, and changes it only while no other does.',
  'Apply the migrations, which `npm run deploy` does.',
);

interface Ownership {
  owner?: Owner;
  /** The steps that this deployment may take, and the others as blocked. */
  steps: Step[];
  /** Why this deployment may not write. */
  refusal?: Warning;
}

const recordName = ({ settings }: Context): string => `${PRODUCT}-${settings.namespace}@owner`;

function ownerIn(context: Context): Owner | undefined {
  const record = RECORD(context.seen.templates.components.get(recordName(context))?._meta);
  if (!record?.deployment) return undefined;
  const { deployment: id, local_run: local = false, since } = record;
  return { id, local, since, is_this_deployment: id === context.deployment };
}

function hasSetUp(context: Context): boolean {
  const hasTemplates = context.targets.some((target) => installedOwn(context, target) || hasOurKeys(context, target));
  return hasTemplates || ownPoliciesIn(context).length > 0;
}

/** False for what a new release changes by itself, such as the mappings. */
function followsFromDeclaration({ kind, name, stream, changes }: Step): boolean {
  if (stream) return false;
  if (kind === 'policy') return changes.some(({ path }) => !path.startsWith('_meta.'));
  return name.endsWith('@custom') || changes.some(({ path }) => /^(settings|lifecycle)\./.test(path));
}

/** The steps, after one that records this deployment as the owner and that they all need. */
function afterClaim(context: Context, steps: Step[], former?: Owner): Step[] {
  const { deployment, settings, seen, now } = context;
  const name = recordName(context);
  const exists = seen.templates.components.has(name);
  const _meta = { managed_by: PRODUCT, deployment, local_run: settings.isLocalRun, since: new Date(now).toISOString() };
  const claim: Step = {
    action: exists ? 'update' : 'create',
    kind: 'component_template',
    name,
    reason: `it records this deployment as the owner of the namespace ${settings.namespace}`,
    changes: [{ path: '_meta.deployment', from: former?.id, to: deployment }],
    privilege: 'manage_index_templates',
    // Of two deployments that start together, the cluster lets one create it.
    request: {
      method: 'PUT',
      path: escapedPath`/_component_template/${name}`,
      query: exists ? {} : { create: 'true' },
      body: { template: {}, _meta },
    },
  };
  return [claim, ...steps.map((step) => ({ ...step, needs: [subjectOf(claim), ...(step.needs ?? [])] }))];
}

function blockedByOwner({ settings, deployment = 'without an id' }: Context, steps: Step[], owner?: Owner): Ownership {
  const holder = owner
    ? `${owner.local ? 'the local run' : 'the deployment'} ${owner.id}`
    : 'a deployment with another declaration, which has not recorded itself yet';
  const blocked = `the set-up of the namespace ${settings.namespace} belongs to ${holder}`;
  const message = `This deployment (${deployment}) delivers events and changes nothing else: ${blocked}.`;
  // For a local run that is as it should be. A deployed Worker whose declaration is not applied needs attention.
  const report = steps.length && !settings.isLocalRun ? errorWarning : warning;
  return {
    owner,
    steps: steps.map((step) => ({ ...step, blocked })),
    refusal: report('owned_by_another', message, ADOPT),
  };
}

export const warningsOnId = ({ deployment }: Context): Warning[] => (deployment ? [] : [NO_ID]);

/** `isAppliedWhole` is false when a fault or the guard on retention has held a part of the declaration back. */
export function underOwnership(context: Context, steps: Step[], isAppliedWhole: boolean): Ownership {
  const owner = ownerIn(context);
  if (owner?.is_this_deployment) return { owner, steps };
  if (!context.deployment) return owner ? blockedByOwner(context, steps, owner) : { steps };
  if (context.adopts) return { owner, steps: afterClaim(context, steps, owner) };
  if (owner) return blockedByOwner(context, steps, owner);

  // The first release recorded no owner. A local run may claim set-up from it only if it would change none of it.
  const isInherited = hasSetUp(context);
  const isMatched = isAppliedWhole && !steps.some(followsFromDeclaration);
  if (isInherited && !isMatched && context.settings.isLocalRun) return blockedByOwner(context, steps);
  const hasAnything = isInherited || steps.some(({ stream, blocked }) => !stream && !blocked);
  const mayRecord = !context.seen.lacking.forStreams.some(({ privilege }) => privilege === 'manage_index_templates');
  return { steps: hasAnything && mayRecord ? afterClaim(context, steps) : steps };
}
