// One deployment owns a namespace's set-up, so that two with different declarations do not undo each other's work. The
// owner is recorded in an empty component template, because every cluster can create one of those atomically.

import type { Owner, Warning } from '../../api/cluster.ts';
import { PRODUCT } from '../families.ts';
import { fields, flag, text } from '../shapes.ts';
import { type Action, errorWarning, escapedPath, subjectOf, warning } from './action.ts';
import type { Context } from './context.ts';
import { ownPoliciesIn } from './lifecycle/policy-names.ts';
import { hasOurKeys } from './templates/custom-components.ts';
import { SHARDS } from './templates/declared-settings.ts';
import { forcedReplicas, installedOwn } from './templates/own-content.ts';

const RECORD = fields({ deployment: text, local_run: flag, since: text });
const ADOPT = 'To manage it from here, run `apm-edge cluster adopt`. Otherwise use another DATA_STREAM_NAMESPACE.';

const NO_ID = warning(
  'deployment_id_missing',
  'D1 holds no id for this deployment, so it cannot own the set-up, and changes it only while no other does.',
  'Apply the migrations, which `npm run deploy` does.',
);

interface Ownership {
  owner?: Owner;
  /** All planned changes to the cluster are listed. Those that this deployment may not make are marked as blocked. */
  actions: Action[];
  /** If this deployment may not change the cluster's templates and policies, this warning says why. */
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

/**
 * Returns true if a planned change to the cluster comes from the LIFECYCLE setting, and false if it comes from a new
 * release of apm-edge, as mappings do.
 */
function followsFromDeclaration({ kind, name, stream, changes }: Action): boolean {
  if (stream) return false;
  if (kind === 'policy') return changes.some(({ path }) => !path.startsWith('_meta.'));
  const declared = changes.filter(({ path, from, to }) => !(path === `settings.${SHARDS}` && !from && to === '1'));
  return name.endsWith('@custom') || declared.some(({ path }) => /^(settings|lifecycle)\./.test(path));
}

/**
 * Prepends an action that records this deployment as the owner of the namespace's templates and policies, and makes all
 * the other actions depend on it.
 */
function afterClaim(context: Context, actions: Action[], former?: Owner): Action[] {
  const { deployment, settings, seen, now } = context;
  const name = recordName(context);
  const exists = seen.templates.components.has(name);
  const _meta = { managed_by: PRODUCT, deployment, local_run: settings.isLocalRun, since: new Date(now).toISOString() };
  const claim: Action = {
    action: exists ? 'update' : 'create',
    kind: 'component_template',
    name,
    reason: `it records this deployment as the owner of the namespace ${settings.namespace}`,
    changes: [{ path: '_meta.deployment', from: former?.id, to: deployment }],
    privilege: 'manage_index_templates',
    // With `create`, only one of two deployments that start together can become the owner of the templates.
    request: {
      method: 'PUT',
      path: escapedPath`/_component_template/${name}`,
      query: exists ? {} : { create: 'true' },
      body: { template: forcedReplicas(context), _meta },
    },
  };
  return [claim, ...actions.map((action) => ({ ...action, needs: [subjectOf(claim), ...(action.needs ?? [])] }))];
}

function blockedByOwner(
  { settings, deployment = 'without an id' }: Context,
  actions: Action[],
  owner?: Owner,
): Ownership {
  const holder = owner
    ? `${owner.local ? 'the local run' : 'the deployment'} ${owner.id}`
    : 'a deployment with another declaration, which has not recorded itself yet';
  const blocked = `the set-up of the namespace ${settings.namespace} belongs to ${holder}`;
  const message = `This deployment (${deployment}) delivers events and changes nothing else: ${blocked}.`;
  // A Worker in local development normally leaves the templates to the deployment that owns them, so it only warns. For
  // a deployed Worker, changes that it may not apply are an error.
  const report = actions.length && !settings.isLocalRun ? errorWarning : warning;
  return {
    owner,
    actions: actions.map((action) => ({ ...action, blocked })),
    refusal: report('owned_by_another', message, ADOPT),
  };
}

export const warningsOnId = ({ deployment }: Context): Warning[] => (deployment ? [] : [NO_ID]);

/**
 * Blocks the planned changes if another deployment owns the namespace's templates and policies. `isAppliedWhole` is
 * false if the plan leaves out a part of the LIFECYCLE setting.
 */
export function underOwnership(context: Context, actions: Action[], isAppliedWhole: boolean): Ownership {
  const owner = ownerIn(context);
  if (owner?.is_this_deployment) return { owner, actions };
  if (!context.deployment) return owner ? blockedByOwner(context, actions, owner) : { actions };
  if (context.adopts) return { owner, actions: afterClaim(context, actions, owner) };
  if (owner) return blockedByOwner(context, actions, owner);

  // apm-edge's first release recorded no owner of its templates. A Worker in local development may claim them only if
  // its LIFECYCLE setting would change none.
  const isInherited = hasSetUp(context);
  const isMatched = isAppliedWhole && !actions.some(followsFromDeclaration);
  if (isInherited && !isMatched && context.settings.isLocalRun) return blockedByOwner(context, actions);
  const hasAnything = isInherited || actions.some(({ stream, blocked }) => !stream && !blocked);
  const mayRecord = !context.seen.lacking.forStreams.some(({ privilege }) => privilege === 'manage_index_templates');
  return { actions: hasAnything && mayRecord ? afterClaim(context, actions) : actions };
}
