// This file decides whether documents may be written to the cluster. It goes by the cluster's present state, and not by
// the changes that the reconciler plans.
import { METRIC_TEMPLATES } from '../desired/mappings.ts';
import { overlap } from '../globs.ts';
import type { FamilyProfile, Readiness } from '../profile.ts';
import { compareVersions } from '../versions.ts';
import type { Context, Target } from './context.ts';
import { isPlainIndex } from './streams/rollover-aliases.ts';
import { outrankingTemplate } from './templates/competing.ts';
import { partsOf, settingsIn, strictFieldsIn } from './templates/composed.ts';
import { installedOwn } from './templates/own-content.ts';

function whyEventsWait(context: Context, target: Target): string | undefined {
  const { name, provider } = target;
  // Events do not wait for a plain index that has a stream's name to be removed, since that would stop every stream.
  if (isPlainIndex(context, name)) return undefined;
  if (context.layout === 'aliases') {
    const isReady = context.streams.some((stream) => stream.name === name && stream.writeIndex);
    return isReady ? undefined : `the alias ${name} has no write index yet`;
  }
  const winner = outrankingTemplate(context, target, name);
  if (winner) return winner.data_stream ? undefined : `the template ${winner.name} would make ${name} a plain index`;
  const isInstalled = provider !== 'apm-edge' || installedOwn(context, target);
  return isInstalled ? undefined : `the template for ${name} is not installed yet`;
}

function fleetProfile({ seen }: Context, { template }: Target): FamilyProfile {
  const parts = partsOf(seen, template);
  // Fleet's templates give the APM package's version only in the name of their pipeline.
  const [, version] = /-(\d+\.\d+\.\d+)/.exec(settingsIn(parts)['index.default_pipeline'] ?? '') ?? [];
  const packageVersion = version ?? `${Number.parseInt(seen.version, 10)}.0.0`;
  return { provider: 'fleet', packageVersion, strictFields: strictFieldsIn(parts) };
}

/** Returns the dynamic templates that every write index has. A document that names a missing one would be refused. */
function dynamicTemplatesOf(context: Context, target: Target): FamilyProfile['dynamicTemplates'] {
  const isOutranked = context.layout === 'data-streams' && outrankingTemplate(context, target, target.name);
  if (target.family.type !== 'metrics' || isOutranked) return undefined;
  const metas = context.streams.filter((stream) => stream.target === target).map(({ writeIndex }) => writeIndex?.meta);
  const has = (type: string): boolean =>
    [installedOwn(context, target)?.meta, ...metas].every((meta) => meta?.features?.split(',').includes(type));
  const named = Object.entries(METRIC_TEMPLATES).filter(([, { type }]) => has(type));
  return named.length ? Object.fromEntries(named.map(([kind, template]) => [kind, template.name])) : undefined;
}

/**
 * Kibana before 8.7 adds up every metric document that has a duration histogram. It does not search the hidden 10m and
 * 60m streams, so only `service_transaction.1m` would make it count transactions twice.
 */
const wouldCountTwice = ({ seen }: Context, { family }: Target): boolean =>
  family.stem === 'metrics-apm.service_transaction.1m' &&
  seen.flavour === 'elasticsearch' &&
  compareVersions(seen.version, '8.7') < 0;

function familyProfile(context: Context, target: Target): FamilyProfile {
  const { provider } = target;
  if (provider === 'elastic') return { provider };
  if (provider === 'fleet') return fleetProfile(context, target);
  const withoutDurationHistogram = wouldCountTwice(context, target) || undefined;
  return { provider, dynamicTemplates: dynamicTemplatesOf(context, target), withoutDurationHistogram };
}

/** Returns the `_bulk` parameters that this version knows, because a cluster refuses a request with an unknown one. */
function bulkParameters({ seen, layout }: Context): Record<string, string> {
  const isFrom = (version: string): boolean =>
    seen.flavour === 'serverless' || (seen.flavour === 'elasticsearch' && compareVersions(seen.version, version) >= 0);
  return {
    ...(layout === 'aliases' && { require_alias: 'true' }),
    ...(layout === 'data-streams' && isFrom('8.13') && { require_data_stream: 'true' }),
    ...(isFrom('8.18') && { include_source_on_error: 'false' }),
  };
}

export function readinessOf(context: Context): Readiness {
  const { seen, targets, layout } = context;
  const mayWriteNowhere = seen.lacking.forStreams.some(
    ({ privilege, indices }) => privilege === 'create_doc' && indices?.length === targets.length,
  );
  if (mayWriteNowhere) return { waiting: 'the credentials lack the index privilege create_doc on the APM streams' };
  const waiting = targets.map((target) => whyEventsWait(context, target)).find(Boolean);
  if (waiting) return { waiting };

  const reroutable = [...seen.templates.composable.values()]
    .flatMap(({ data_stream, index_patterns }) => (data_stream ? index_patterns : []))
    .filter((pattern) => pattern.startsWith('traces') || (pattern.startsWith('*') && overlap(pattern, 'traces-*')));
  const families = Object.fromEntries(targets.map((target) => [target.family.stem, familyProfile(context, target)]));
  return { profile: { layout, bulkParameters: bulkParameters(context), families, reroutable: reroutable.sort() } };
}
