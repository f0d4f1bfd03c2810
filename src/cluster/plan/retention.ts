// Shortening retention deletes data, so without ALLOW_SHORTER_RETENTION the longer age stays and the rest is applied.
import type { DataClass, Warning } from '../api-types.ts';
import { flatSettings } from '../content.ts';
import { DATA_CLASSES, needsPolicy } from '../declaration/types.ts';
import { millisecondsOf } from '../declaration/units.ts';
import { ilmDeletionAge } from '../desired/ilm-policy.ts';
import { ismDeletionAge } from '../desired/ism-policy.ts';
import { policyName } from '../desired/policy-content.ts';
import type { Index, IndexTemplate, Observation, TemplateContent } from '../observe/observation.ts';
import { POLICY_SETTING, PREFER_ILM } from './declared-settings.ts';
import { ownTemplateName, type Situation } from './situation.ts';
import { warning } from './step.ts';

const FOR_EVER = 'for ever';
export const ALLOW_SHORTER = 'Set ALLOW_SHORTER_RETENTION=true for one run if the older data may be deleted.';

/** An age that cannot be read counts as the longest. */
const lengthOf = (retention: string): number =>
  Number.isNaN(millisecondsOf(retention)) ? Number.POSITIVE_INFINITY : millisecondsOf(retention);

export const isShorter = (retention: string, than: string): boolean => lengthOf(retention) < lengthOf(than);

function retentionOfPolicy({ lifecycle }: Observation, name: string | undefined): string | undefined {
  const policy = lifecycle.policies?.get(name ?? '');
  return policy && ((lifecycle.engine === 'ism' ? ismDeletionAge : ilmDeletionAge)(policy.body) ?? FOR_EVER);
}

/** How long the indices made from a template are kept, if it says. `replaced` stands in for components. */
export function retentionOfTemplate(
  seen: Observation,
  template: IndexTemplate | undefined,
  replaced: Record<string, TemplateContent> = {},
): string | undefined {
  const parts = (template?.composed_of ?? [])
    .map((name) => replaced[name] ?? seen.templates.components.get(name)?.template)
    .concat(template?.template);
  const settings = Object.assign({}, ...parts.map((part) => flatSettings(part?.settings)));
  const builtIn = parts.findLast((part) => part?.lifecycle?.data_retention)?.lifecycle?.data_retention;
  const byPolicy = retentionOfPolicy(seen, settings[POLICY_SETTING]);
  return settings[PREFER_ILM] === 'false' ? (builtIn ?? byPolicy) : (byPolicy ?? builtIn);
}

function currentRetention({ seen, settings, targets, streams }: Situation, dataClass: DataClass): string | undefined {
  const own = retentionOfPolicy(seen, policyName(dataClass, settings.namespace));
  if (own) return own;
  const ofTemplates = targets
    .filter(({ family }) => family.dataClass === dataClass)
    .map(
      ({ family, template }) => template ?? seen.templates.composable.get(ownTemplateName(family, settings.namespace)),
    )
    .map((template) => retentionOfTemplate(seen, template));
  const ofStreams = streams
    .filter(({ target }) => seen.flavour === 'serverless' && target.family.dataClass === dataClass)
    .map(({ name }) => seen.dataStreams.get(name)?.lifecycle?.data_retention);
  const known = [...ofTemplates, ...ofStreams].filter((retention) => retention !== undefined);
  return known.find((retention) => !known.some((other) => isShorter(retention, other)));
}

export function holdShorterRetention(situation: Situation): { situation: Situation; warnings: Warning[] } {
  const { declaration, settings, seen } = situation;
  if (settings.allowShorterRetention || seen.lifecycle.engine === 'none') return { situation, warnings: [] };
  const classes = { ...declaration.classes };
  const warnings: Warning[] = [];
  for (const dataClass of DATA_CLASSES) {
    const declared = classes[dataClass];
    const wanted = declared?.delete?.after;
    const current = wanted && currentRetention(situation, dataClass);
    if (!current || !isShorter(wanted, current)) continue;
    const held = { ...declared, delete: current === FOR_EVER ? undefined : { after: current } };
    // Its policy must stay in use even when deleting was all that it declared.
    classes[dataClass] = needsPolicy(held) ? held : { ...held, hot: {} };
    const message = `LIFECYCLE.${dataClass} deletes after ${wanted}, but the cluster keeps them longer (${current}), and still does.`;
    warnings.push(warning('shorter_retention_held', message, ALLOW_SHORTER));
  }
  return { situation: { ...situation, declaration: { ...declaration, classes } }, warnings };
}

/** Whether putting an index that nothing has managed under this retention could delete it at once. */
export function wouldExpire({ settings, now }: Situation, index: Index, retention: string | undefined): boolean {
  if (!retention || settings.allowShorterRetention) return false;
  return now - Number(index.settings['index.creation_date'] ?? 0) >= lengthOf(retention);
}
