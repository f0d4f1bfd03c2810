// Our settings in Elastic's and Fleet's templates, through `<stem>@custom`. That component is the user's too, so its
// `_meta` lists the keys that are ours, and no other key is touched.
import type { Warning } from '../api-types.ts';
import { diff, type FlatSettings, flatSettings, settingsByName, unlessEmpty } from '../content.ts';
import { OWNER } from '../families.ts';
import type { ComponentTemplate } from '../observe/observation.ts';
import { declaredRetention, declaredSettings, POLICY_SETTING, PREFER_ILM, policyFor } from './declared-settings.ts';
import { ALLOW_SHORTER, isShorter, retentionOfTemplate } from './retention.ts';
import { type Situation, type Target, templatesFor } from './situation.ts';
import { at, type Findings, put, subjectOf, warning } from './step.ts';

/** The one key of a hook that is not an index setting. */
export const RETENTION = 'lifecycle.data_retention';

interface Claim {
  namespace?: string;
  keys?: string[];
}

interface HookFindings extends Findings {
  /** The values that are ours once the steps are done. */
  owned: FlatSettings;
}

export const hookName = ({ family }: Target): string => `${family.stem}@custom`;

const claimOn = (hook?: ComponentTemplate): Claim => hook?._meta?.[OWNER] ?? {};

function valuesIn(hook?: ComponentTemplate): FlatSettings {
  const retention = hook?.template.lifecycle?.data_retention;
  return { ...flatSettings(hook?.template.settings), ...(retention && { [RETENTION]: retention }) };
}

/** The hook with our former keys taken out and `owned` put in. */
function rewritten(hook: ComponentTemplate | undefined, owned: FlatSettings, namespace: string): ComponentTemplate {
  const { keys = [] } = claimOn(hook);
  const { [RETENTION]: retention, ...ours } = owned;
  const others = Object.entries(settingsByName(hook?.template.settings)).filter(([name]) => !keys.includes(name));
  const { data_retention: former, ...lifecycle } = hook?.template.lifecycle ?? {};
  const kept = retention ?? (keys.includes(RETENTION) ? undefined : former);
  const isLifecycleOurs = keys.includes(RETENTION) && Object.keys(lifecycle).every((key) => key === 'enabled');
  const { created_date_millis, modified_date_millis, created_date, modified_date, ...writable } = {
    ...hook,
  } as ComponentTemplate & Record<string, unknown>;
  return {
    ...writable,
    template: {
      ...hook?.template,
      settings: { ...Object.fromEntries(others), ...ours },
      lifecycle: kept ? { ...lifecycle, data_retention: kept } : unlessEmpty(isLifecycleOurs ? {} : lifecycle),
    },
    _meta: { ...hook?._meta, [OWNER]: unlessEmpty(owned) && { namespace, keys: Object.keys(owned).sort() } },
  };
}

function obstacle({ seen, settings }: Situation, target: Target, hook?: ComponentTemplate): Warning | undefined {
  const name = hookName(target);
  const winner = templatesFor(seen, target.name)[0];
  const { namespace = settings.namespace } = claimOn(hook);
  const unused = (why: string, fix: string): Warning =>
    warning('custom_hook_unusable', `LIFECYCLE does not reach ${target.family.stem}: ${why}.`, fix);
  if (!winner?.composed_of?.includes(name)) {
    return unused(`the template ${winner?.name} does not include ${name}`, `Add ${name} to its composed_of.`);
  }
  // Fleet marks the empty hooks that it creates for users to fill.
  if (hook?._meta?.managed === true && !hook._meta.package) {
    return unused(`${name} is marked as managed by something else`, 'Remove _meta.managed from it, if it is yours.');
  }
  if (namespace === settings.namespace) return undefined;
  return unused(
    `${name} applies to every namespace, and the deployment for "${namespace}" has set it`,
    `Declare this class in one deployment only. If that one is gone, change _meta.${OWNER}.namespace in ${name}.`,
  );
}

export function planHook(situation: Situation, target: Target): HookFindings {
  const { seen, settings } = situation;
  const name = hookName(target);
  const hook = seen.templates.components.get(name);
  const retention = declaredRetention(situation, target);
  const wanted: FlatSettings = { ...declaredSettings(situation, target), ...(retention && { [RETENTION]: retention }) };
  const { keys = [], namespace } = claimOn(hook);
  if (!unlessEmpty(wanted) && namespace !== settings.namespace) return { owned: {} };
  const blocker = obstacle(situation, target, hook);
  if (blocker) return { owned: {}, warnings: [blocker] };

  const values = valuesIn(hook);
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

  const body = rewritten(hook, owned, settings.namespace);
  const before = retentionOfTemplate(seen, target.template);
  const after = retentionOfTemplate(seen, target.template, { [name]: body.template });
  const isGivenUp = [POLICY_SETTING, RETENTION].some((key) => keys.includes(key) && !(key in owned));
  const isHeld = isGivenUp && before && after && isShorter(after, before) && !settings.allowShorterRetention;
  const policy = policyFor(situation, target);
  const changes = diff(
    { ...values, keys: keys.join(',') },
    { ...valuesIn(body), keys: Object.keys(owned).sort().join(',') },
  );
  const steps = put(Boolean(hook), changes, {
    kind: 'component_template',
    name,
    privilege: 'manage_index_templates',
    // There is no compare-and-set, but a hook that appeared meanwhile is not overwritten.
    request: { method: 'PUT', path: at`/_component_template/${name}`, query: hook ? {} : { create: 'true' }, body },
    // Naming a policy that does not exist would end the retention that Elastic's gives.
    needs: policy ? [subjectOf({ kind: 'policy', name: policy })] : [],
    blocked: isHeld ? `retention would fall from ${before} to ${after}. ${ALLOW_SHORTER}` : undefined,
  });
  return { owned, steps, warnings };
}
