// This file reports other people's templates that match our streams. It never changes them.
import type { Warning } from '../../../api/cluster.ts';
import { PRODUCT, streamPattern } from '../../families.ts';
import { matchesAny } from '../../globs.ts';
import { errorWarning, type Findings, warning } from '../action.ts';
import { type Context, isOwn, type NamedTemplate, ownTemplateName, type Target, templatesFor } from '../context.ts';

/**
 * Finds someone else's template that overlaps the patterns at this priority, which would make the cluster refuse ours.
 */
export function tiedTemplate({ seen }: Context, patterns: string[], priority: number): NamedTemplate | undefined {
  return patterns
    .flatMap((pattern) => templatesFor(seen, pattern))
    .find((template) => template.priority === priority && !isOwn(template.name));
}

/** Returns the template that outranks the expected one for a new index of this name, if there is one. */
export function outrankingTemplate(
  { seen, settings, priority }: Context,
  target: Target,
  name: string,
): NamedTemplate | undefined {
  const winner = templatesFor(seen, name)[0];
  // Any composable template outranks every legacy template.
  if (settings.clusterTemplateApi === 'legacy') return winner;
  const expected = target.template ?? { name: ownTemplateName(target.family, settings.namespace), priority };
  return winner && winner.name !== expected.name && winner.priority >= expected.priority ? winner : undefined;
}

/**
 * Returns the prefix of the indices behind an alias: the one in use, or else one that no other template matches. For
 * example, `logs-*-*` outranks every legacy template, and Elasticsearch 8 refuses a legacy template that overlaps it.
 */
export function indexPrefixOf(context: Context, target: Target): string {
  const usual = `${target.name}-`;
  const prefixes = [usual, `${PRODUCT}-${usual}`];
  const inUse = prefixes.find((prefix) => context.seen.indices.some(({ name }) => name.startsWith(prefix)));
  return inUse ?? prefixes.find((prefix) => !outrankingTemplate(context, target, `${prefix}*`)) ?? usual;
}

export const patternsOf = (context: Context, target: Target): string[] => [
  context.layout === 'aliases'
    ? `${indexPrefixOf(context, target)}*`
    : streamPattern(target.family, context.settings.namespace),
];

/** Returns the name that the cluster matches templates against when it creates a stream's next index. */
export const templatedName = (context: Context, target: Target, stream = target.name): string =>
  context.layout === 'aliases' ? `${indexPrefixOf(context, target)}000001` : stream;

function outrankedWarnings(context: Context, target: Target, stream: string): Warning[] {
  const name = templatedName(context, target, stream);
  const competitor = outrankingTemplate(context, target, name);
  const isTied = competitor?.priority === context.priority && context.settings.clusterTemplateApi !== 'legacy';
  if (!competitor || (isTied && !target.template)) return [];
  const expected = target.template?.name ?? ownTemplateName(target.family, context.settings.namespace);
  const message = `The template ${competitor.name} (priority ${competitor.priority}) decides ${name} in place of ${expected}`;
  const below = target.template?.priority ?? context.priority;
  const fix =
    context.settings.clusterTemplateApi === 'legacy'
      ? `Narrow the patterns of ${competitor.name}, delete it, or unset CLUSTER_TEMPLATE_API.`
      : `Narrow the patterns of ${competitor.name}, or give it a priority below ${below}.`;
  return Boolean(competitor.data_stream) === (context.layout === 'data-streams')
    ? [warning('template_outranked', `${message}, so the mappings and settings may not be those declared.`, fix)]
    : [errorWarning('template_outranked', `${message}, and makes the wrong kind of index.`, fix)];
}

function tieWarnings(context: Context, target: Target): Warning[] {
  if (target.template || context.settings.clusterTemplateApi === 'legacy') return [];
  const competitor = tiedTemplate(context, patternsOf(context, target), context.priority);
  if (!competitor) return [];
  const message = `The template ${competitor.name} overlaps ours at priority ${context.priority}, so the cluster would refuse ours.`;
  return [
    errorWarning('template_same_priority', message, `Give ${competitor.name} a priority below ${context.priority}.`),
  ];
}

function legacyOverlaps(context: Context): Warning[] {
  const { seen, settings, targets } = context;
  const names = targets.map((target) => templatedName(context, target));
  const isMerged = settings.clusterTemplateApi === 'legacy';
  return [...seen.templates.legacy]
    .filter(([name, { index_patterns }]) => !isOwn(name) && names.some((each) => matchesAny(index_patterns, each)))
    .map(([name, { order = 0 }]) => {
      const merge = order >= context.priority ? 'is merged over ours' : 'is merged in under ours';
      const effect = isMerged ? merge : 'is ignored for them, because a composable template matches';
      const message = `The legacy template ${name} matches the APM streams, and ${effect}.`;
      return warning('legacy_template_overlaps', message, `Narrow its patterns, or move what it sets to LIFECYCLE.`);
    });
}

export function planCompetingTemplates(context: Context): Findings {
  const warnings = context.targets.flatMap((target) => {
    const streams = context.streams.filter((stream) => stream.target === target).map(({ name }) => name);
    const names = [...new Set([target.name, ...streams])];
    return [...tieWarnings(context, target), ...names.flatMap((name) => outrankedWarnings(context, target, name))];
  });
  return { warnings: [...warnings, ...legacyOverlaps(context)] };
}
