// Other people's templates that reach our streams. They are reported, and never changed.
import type { Warning } from '../api-types.ts';
import { OWNER, streamPattern } from '../families.ts';
import { matchesAny } from '../globs.ts';
import { isOwn, type NamedTemplate, ownTemplateName, type Situation, type Target, templatesFor } from './situation.ts';
import { type Findings, failure, warning } from './step.ts';

/** A cluster refuses a template that overlaps another of the same priority. */
export function tiedTemplate({ seen }: Situation, patterns: string[], priority: number): NamedTemplate | undefined {
  return patterns
    .flatMap((pattern) => templatesFor(seen, pattern))
    .find((template) => template.priority === priority && !isOwn(template.name));
}

/** The template that decides a new index of this name in place of the target's own. */
export function rivalFor(
  { seen, settings, priority }: Situation,
  target: Target,
  name: string,
): NamedTemplate | undefined {
  const winner = templatesFor(seen, name)[0];
  // Any composable template beats every legacy one.
  if (settings.clusterTemplateApi === 'legacy') return winner;
  const expected = target.template ?? {
    name: ownTemplateName(target.family, settings.namespace),
    priority,
  };
  return winner && winner.name !== expected.name && winner.priority >= expected.priority ? winner : undefined;
}

/**
 * How the indices behind an alias are named: as they already are, or else in a way that no other template claims.
 * `logs-*-*`, for one, beats every legacy template, and Elasticsearch 8 refuses a legacy one that overlaps it.
 */
export function indexPrefixOf(situation: Situation, target: Target): string {
  const usual = `${target.name}-`;
  const prefixes = [usual, `${OWNER}-${usual}`];
  const inUse = prefixes.find((prefix) => situation.seen.indices.some(({ name }) => name.startsWith(prefix)));
  return inUse ?? prefixes.find((prefix) => !rivalFor(situation, target, `${prefix}*`)) ?? usual;
}

export const patternsOf = (situation: Situation, target: Target): string[] => [
  situation.layout === 'aliases'
    ? `${indexPrefixOf(situation, target)}*`
    : streamPattern(target.family, situation.settings.namespace),
];

/** The name that templates are matched against when a stream gets its next index. */
export const templatedName = (situation: Situation, target: Target, stream = target.name): string =>
  situation.layout === 'aliases' ? `${indexPrefixOf(situation, target)}000001` : stream;

function outranked(situation: Situation, target: Target, stream: string): Warning[] {
  const name = templatedName(situation, target, stream);
  const rival = rivalFor(situation, target, name);
  const isTied = rival?.priority === situation.priority && situation.settings.clusterTemplateApi !== 'legacy';
  if (!rival || (isTied && !target.template)) return [];
  const expected = target.template?.name ?? ownTemplateName(target.family, situation.settings.namespace);
  const message = `The template ${rival.name} (priority ${rival.priority}) decides ${name} in place of ${expected}`;
  const below = target.template?.priority ?? situation.priority;
  const fix =
    situation.settings.clusterTemplateApi === 'legacy'
      ? `Narrow the patterns of ${rival.name}, delete it, or unset CLUSTER_TEMPLATE_API.`
      : `Narrow the patterns of ${rival.name}, or give it a priority below ${below}.`;
  return Boolean(rival.data_stream) === (situation.layout === 'data-streams')
    ? [warning('template_outranked', `${message}, so the mappings and settings may not be those declared.`, fix)]
    : [failure('template_outranked', `${message}, and makes the wrong kind of index.`, fix)];
}

function tied(situation: Situation, target: Target): Warning[] {
  if (target.template || situation.settings.clusterTemplateApi === 'legacy') return [];
  const rival = tiedTemplate(situation, patternsOf(situation, target), situation.priority);
  if (!rival) return [];
  const message = `The template ${rival.name} overlaps ours at priority ${situation.priority}, so the cluster would refuse ours.`;
  return [failure('template_same_priority', message, `Give ${rival.name} a priority below ${situation.priority}.`)];
}

function legacyOverlaps(situation: Situation): Warning[] {
  const { seen, settings, targets } = situation;
  const names = targets.map((target) => templatedName(situation, target));
  const isMerged = settings.clusterTemplateApi === 'legacy';
  return [...seen.templates.legacy]
    .filter(([name, { index_patterns }]) => !isOwn(name) && names.some((each) => matchesAny(index_patterns, each)))
    .map(([name, { order = 0 }]) => {
      const merge = order >= situation.priority ? 'is merged over ours' : 'is merged in under ours';
      const effect = isMerged ? merge : 'is ignored for them, because a composable template matches';
      const message = `The legacy template ${name} matches the APM streams, and ${effect}.`;
      return warning('legacy_template_overlaps', message, `Narrow its patterns, or move what it sets to LIFECYCLE.`);
    });
}

export function planRivals(situation: Situation): Findings {
  const warnings = situation.targets.flatMap((target) => {
    const streams = situation.streams.filter((stream) => stream.target === target).map(({ name }) => name);
    const names = [...new Set([target.name, ...streams])];
    return [...tied(situation, target), ...names.flatMap((name) => outranked(situation, target, name))];
  });
  return { warnings: [...warnings, ...legacyOverlaps(situation)] };
}
