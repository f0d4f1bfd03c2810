// Our settings reach Elastic's and Fleet's templates through the component `<stem>@custom`. Users edit that component
// too, so its `_meta` lists the keys that are ours, and we touch no other key.
import type { Warning } from '../../../api/cluster.ts';
import { diff, type FlatSettings, flatSettings, settingsByName, unlessEmpty } from '../../content.ts';
import { PRODUCT } from '../../families.ts';
import type { ComponentTemplate } from '../../observe/observation.ts';
import { fields, listOf, text, type ValueOf } from '../../shapes.ts';
import { createOrUpdate, escapedPath, type Findings, subjectOf, warning } from '../action.ts';
import { type Context, type Target, templatesFor } from '../context.ts';
import { wantedPolicyName } from '../lifecycle/policy-names.ts';
import { declaredRetention, declaredSettings, POLICY_SETTING, PREFER_ILM } from './declared-settings.ts';

/**
 * We set a data stream's retention in a `@custom` component template under this key. Every other key that we set there
 * is an index setting.
 */
export const RETENTION = 'lifecycle.data_retention';

const CLAIM = fields({ namespace: text, keys: listOf(text) });

interface CustomFindings extends Findings {
  /**
   * `owned` holds the settings that apm-edge will have in the `@custom` component template once the plan is applied.
   */
  owned: FlatSettings;
}

export const customComponentName = ({ family }: Target): string => `${family.stem}@custom`;

const claimOn = (component?: ComponentTemplate): ValueOf<typeof CLAIM> => CLAIM(component?._meta?.[PRODUCT]) ?? {};

export const hasOurKeys = ({ seen, settings }: Context, target: Target): boolean =>
  claimOn(seen.templates.components.get(customComponentName(target))).namespace === settings.namespace;

function valuesIn(component?: ComponentTemplate): FlatSettings {
  const retention = component?.template.lifecycle?.data_retention;
  return { ...flatSettings(component?.template.settings), ...(retention && { [RETENTION]: retention }) };
}

/** Returns a `@custom` component template with the keys that we set earlier replaced by those in `owned`. */
function withOurKeys(
  component: ComponentTemplate | undefined,
  owned: FlatSettings,
  namespace: string,
): ComponentTemplate {
  const { keys = [] } = claimOn(component);
  const { [RETENTION]: retention, ...ours } = owned;
  const others = Object.entries(settingsByName(component?.template.settings)).filter(([name]) => !keys.includes(name));
  const { data_retention: former, ...lifecycle } = component?.template.lifecycle ?? {};
  const kept = retention ?? (keys.includes(RETENTION) ? undefined : former);
  const isLifecycleOurs = keys.includes(RETENTION) && Object.keys(lifecycle).every((key) => key === 'enabled');
  // The cluster adds these dates to a component, and refuses a write that contains them.
  const { created_date_millis, modified_date_millis, created_date, modified_date, ...writable } = {
    ...component,
  } as ComponentTemplate & Record<string, unknown>;
  return {
    ...writable,
    template: {
      ...component?.template,
      settings: { ...Object.fromEntries(others), ...ours },
      lifecycle: kept ? { ...lifecycle, data_retention: kept } : unlessEmpty(isLifecycleOurs ? {} : lifecycle),
    },
    _meta: { ...component?._meta, [PRODUCT]: unlessEmpty(owned) && { namespace, keys: Object.keys(owned).sort() } },
  };
}

function whyUnusable(context: Context, target: Target, component?: ComponentTemplate): Warning | undefined {
  const { seen, settings, neighbours, adopts } = context;
  const name = customComponentName(target);
  const winner = templatesFor(seen, target.name)[0];
  const { namespace = settings.namespace } = claimOn(component);
  const unused = (why: string, fix: string): Warning =>
    warning('custom_hook_unusable', `LIFECYCLE does not reach ${target.family.stem}: ${why}.`, fix);
  if (!winner?.composed_of?.includes(name)) {
    return unused(`the template ${winner?.name} does not include ${name}`, `Add ${name} to its composed_of.`);
  }
  // Fleet also marks as managed the empty components that it creates for users to fill, but those name a package.
  if (component?._meta?.managed === true && !component._meta.package) {
    return unused(`${name} is marked as managed by something else`, 'Remove _meta.managed from it, if it is yours.');
  }
  // A `@custom` component template applies to every namespace, even one that has no matching data stream yet and may
  // get one later.
  const neighbour = neighbours.find((stream) => stream.target === target) ?? neighbours[0];
  if (neighbour && settings.isLocalRun && !adopts && !claimOn(component).namespace) {
    const why = `${name} applies to every namespace, so this local run would also change that of ${neighbour.name}`;
    return unused(why, 'If that is meant, run `apm-edge cluster adopt`.');
  }
  if (namespace === settings.namespace) return undefined;
  return unused(
    `${name} applies to every namespace, and the deployment for "${namespace}" has set it`,
    `Declare this class in one deployment only. If that one is gone, change _meta.${PRODUCT}.namespace in ${name}.`,
  );
}

export function planCustomComponent(context: Context, target: Target): CustomFindings {
  const { seen, settings, declaration } = context;
  if (declaration.leftAlone.includes(target.family.className)) return { owned: {} };
  const name = customComponentName(target);
  const component = seen.templates.components.get(name);
  const retention = declaredRetention(context, target);
  const wanted: FlatSettings = { ...declaredSettings(context, target), ...(retention && { [RETENTION]: retention }) };
  const { keys = [], namespace } = claimOn(component);
  if (!unlessEmpty(wanted) && namespace !== settings.namespace) return { owned: {} };
  const blocker = whyUnusable(context, target, component);
  if (blocker) return { owned: {}, warnings: [blocker] };

  const values = valuesIn(component);
  const isForeign = (key: string): boolean => key in values && !keys.includes(key);
  const clashes = Object.keys(wanted).filter((key) => isForeign(key) && values[key] !== wanted[key]);
  const isFree = (key: string): boolean => !isForeign(key) && !(key === PREFER_ILM && clashes.includes(POLICY_SETTING));
  const owned = Object.fromEntries(Object.entries(wanted).filter(([key]) => isFree(key)));
  const warnings = clashes.map((key) =>
    warning(
      'custom_hook_conflict',
      `${name} sets ${key} to ${values[key]}, which is not ours to change to ${wanted[key]}.`,
      `Remove ${key} from ${name} to let LIFECYCLE decide it.`,
    ),
  );

  const body = withOurKeys(component, owned, settings.namespace);
  const policy = wantedPolicyName(context, target.family.className);
  const changes = diff(
    { ...values, keys: keys.join(',') },
    { ...valuesIn(body), keys: Object.keys(owned).sort().join(',') },
  );
  const actions = createOrUpdate(Boolean(component), changes, {
    kind: 'component_template',
    name,
    privilege: 'manage_index_templates',
    // Component templates have no compare-and-set, but `create` avoids overwriting one that appeared since the cluster
    // was read.
    request: {
      method: 'PUT',
      path: escapedPath`/_component_template/${name}`,
      query: component ? {} : { create: 'true' },
      body,
    },
    // The policy is written first, because naming a missing policy would end the retention that Elastic's policy gives.
    needs: policy ? [subjectOf({ kind: 'policy', name: policy })] : [],
  });
  return { owned, actions, warnings };
}
