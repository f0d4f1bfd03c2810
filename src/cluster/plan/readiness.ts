// Whether the sink may write, judged by what is in the cluster now and not by what is planned.
import { flatSettings } from '../content.ts';
import { METRIC_TEMPLATES } from '../desired/mappings.ts';
import { overlap } from '../globs.ts';
import type { FamilyProfile, Readiness } from '../profile.ts';
import { compareVersions } from '../versions.ts';
import { isPlainIndex } from './aliases.ts';
import { installedOwn } from './own-content.ts';
import { rivalFor } from './rivals.ts';
import type { Situation, Target } from './situation.ts';

function obstacle(situation: Situation, target: Target): string | undefined {
  const { name, provider } = target;
  // Waiting would hold up every other stream, and could make nothing better.
  if (isPlainIndex(situation, name)) return undefined;
  if (situation.layout === 'aliases') {
    const isReady = situation.streams.some((stream) => stream.name === name && stream.writeIndex);
    return isReady ? undefined : `the alias ${name} has no write index yet`;
  }
  const rival = rivalFor(situation, target, name);
  if (rival) return rival.data_stream ? undefined : `the template ${rival.name} would make ${name} a plain index`;
  const isInstalled = provider !== 'apm-edge' || installedOwn(situation, target);
  return isInstalled ? undefined : `the template for ${name} is not installed yet`;
}

/** Fleet's templates say it only in the name of their pipeline. */
function packageVersionOf({ seen }: Situation, { template }: Target): string {
  const parts = template?.composed_of?.map((name) => seen.templates.components.get(name)?.template) ?? [];
  const pipelines = [template?.template, ...parts].map(
    (part) => flatSettings(part?.settings)['index.default_pipeline'],
  );
  return /-(\d+\.\d+\.\d+)/.exec(pipelines.join(' '))?.[1] ?? `${Number.parseInt(seen.version, 10)}.0.0`;
}

function familyProfile(situation: Situation, target: Target): FamilyProfile {
  const { provider, family, name } = target;
  if (provider === 'fleet') return { provider, packageVersion: packageVersionOf(situation, target) };
  // Naming a dynamic template that an index lacks costs the document, so every index that takes writes must have it.
  const metas = situation.streams
    .filter((stream) => stream.target === target)
    .map(({ writeIndex }) => writeIndex?.meta);
  const has = (type: string): boolean =>
    [installedOwn(situation, target)?.meta, ...metas].every((meta) => meta?.features?.split(',').includes(type));
  const named = Object.entries(METRIC_TEMPLATES).filter(([, { type }]) => has(type));
  const isOutranked = situation.layout === 'data-streams' && rivalFor(situation, target, name);
  if (provider === 'elastic' || family.type !== 'metrics' || isOutranked || !named.length) return { provider };
  return { provider, dynamicTemplates: Object.fromEntries(named.map(([kind, template]) => [kind, template.name])) };
}

/** Older servers refuse a whole request for a parameter that they do not know. */
function bulkParameters({ seen, layout }: Situation): Record<string, string> {
  const isFrom = (version: string): boolean =>
    seen.flavour === 'serverless' || (seen.flavour === 'elasticsearch' && compareVersions(seen.version, version) >= 0);
  return {
    ...(layout === 'aliases' && { require_alias: 'true' }),
    ...(layout === 'data-streams' && isFrom('8.13') && { require_data_stream: 'true' }),
    ...(isFrom('8.18') && { include_source_on_error: 'false' }),
  };
}

export function readinessOf(situation: Situation): Readiness {
  const { seen, targets, layout } = situation;
  const isLacking = (privilege: string): boolean =>
    seen.lacking.some((lack) => lack.privilege === privilege && lack.indices?.length === targets.length);
  if (isLacking('create_doc'))
    return { waiting: 'the credentials lack the index privilege create_doc on the APM streams' };
  const waiting = targets.map((target) => obstacle(situation, target)).find(Boolean);
  if (waiting) return { waiting };

  const reroutable = [...seen.templates.composable.values()]
    .flatMap(({ data_stream, index_patterns }) => (data_stream ? index_patterns : []))
    .filter((pattern) => pattern.startsWith('traces') || (pattern.startsWith('*') && overlap(pattern, 'traces-*')));
  const families = Object.fromEntries(targets.map((target) => [target.family.stem, familyProfile(situation, target)]));
  return { profile: { layout, bulkParameters: bulkParameters(situation), families, reroutable: reroutable.sort() } };
}
