// This file builds the content of apm-edge's own index template for one kind of data stream, such as `traces-apm`.

import { digestOf, type FlatSettings, flatSettings } from '../../content.ts';
import { dataStreamMapping } from '../../desired/mappings.ts';
import { PRODUCT, type StreamType } from '../../families.ts';
import { DATA_STREAM_API } from '../../observe/features.ts';
import type { TemplateContent } from '../../observe/observation.ts';
import { type Context, ownTemplateName, type Target } from '../context.ts';
import {
  AUTO_EXPAND,
  declarationFor,
  declaredRetention,
  declaredSettings,
  needsNewIndex,
  REPLICAS,
  rolloverAliasSetting,
  SHARDS,
} from './declared-settings.ts';

/** One index may map this many fields. About 300 are ours, and the rest are for labels, marks and metric names. */
const MAX_MAPPED_FIELDS = 2000;

/**
 * Raise this version whenever a release changes the mappings, so that an older release leaves newer templates alone.
 */
export const TEMPLATE_VERSION = 3;

/**
 * Users put their own additions in the component template `apm-edge@custom`. Our index templates name it only once it
 * exists, as some clusters demand.
 */
export const CUSTOM_COMPONENT = `${PRODUCT}@custom`;

export const componentName = (type: StreamType): string => `${PRODUCT}-${type}@mappings`;

/**
 * No data stream or index is hidden on OpenSearch, because it cannot hide a data stream, and ISM skips hidden indices.
 */
export const isHidden = ({ seen }: Context, { family }: Target): boolean =>
  family.hidden && seen.flavour !== 'opensearch';

export function installedOwn({ seen, settings }: Context, { family }: Target) {
  const name = ownTemplateName(family, settings.namespace);
  if (settings.clusterTemplateApi === 'legacy') {
    const template = seen.templates.legacy.get(name);
    return template && { version: template.version, meta: template.mappings?._meta };
  }
  const template = seen.templates.composable.get(name);
  return template && { version: template.version, meta: template.template?.mappings?._meta };
}

export const isFromLaterRelease = (installed?: { version?: number }): boolean =>
  (installed?.version ?? 0) > TEMPLATE_VERSION;

/**
 * Returns true if the reconciler may write this index template. A missing template is always written, since events
 * cannot be stored without it.
 */
export const isOursToUpdate = (
  { declaration }: Context,
  { family }: Target,
  installed?: { version?: number },
): boolean => !installed || !(isFromLaterRelease(installed) || declaration.leftAlone.includes(family.className));

/**
 * By default a single node gets no replica and stays green, and a second node gets one. A cluster with forced zone
 * awareness gets a copy in each zone.
 */
const defaultReplicas = ({ seen }: Context): FlatSettings => ({ [AUTO_EXPAND]: `0-${Math.max(seen.zones - 1, 1)}` });

/**
 * A cluster with forced zones checks the replicas in every request that makes a template or a plain index, without
 * regard to other templates. This returns what such a request must say, which on any other cluster is nothing.
 */
export function forcedReplicas(context: Context, target?: Target): { settings?: FlatSettings } {
  if (context.seen.zones === 1) return {};
  const replicas = target && declarationFor(context, target)?.replicas;
  return { settings: replicas === undefined ? defaultReplicas(context) : { [REPLICAS]: String(replicas) } };
}

function settingsOf(context: Context, target: Target): FlatSettings {
  const { seen, layout, settings } = context;
  const isComposed = settings.clusterTemplateApi !== 'legacy';
  const custom = flatSettings(isComposed ? seen.templates.components.get(CUSTOM_COMPONENT)?.template.settings : {});
  return {
    'index.mapping.total_fields.limit': String(MAX_MAPPED_FIELDS),
    ...(seen.features.includes('ignore_dynamic_beyond_limit') && {
      'index.mapping.total_fields.ignore_dynamic_beyond_limit': 'true',
    }),
    ...(target.family.type !== 'traces' && { 'index.codec': 'best_compression' }),
    ...(seen.flavour !== 'serverless' && defaultReplicas(context)),
    // Amazon OpenSearch Service defaults to five primaries, which would make 160 shards for the standard APM streams.
    ...(seen.flavour !== 'serverless' && !(SHARDS in custom) && { [SHARDS]: '1' }),
    ...(layout === 'aliases' && isHidden(context, target) && { 'index.hidden': 'true' }),
    ...rolloverAliasSetting(context, target.name),
    ...declaredSettings(context, target),
  };
}

/**
 * Returns the content of our index template, without the document's field mappings, which are in a component template
 * or are added later.
 */
export function ownContent(context: Context, target: Target): TemplateContent {
  const { seen, layout } = context;
  const features = seen.features.filter((feature) => feature !== DATA_STREAM_API);
  const settings = settingsOf(context, target);
  const properties = dataStreamMapping(layout === 'data-streams' && features.includes('constant_keyword'));
  // `stamp` is a hash of the parts of the template that only a new index can take on. A write index whose `_meta` has a
  // different hash is rolled over.
  const fixed = Object.entries(settings).filter(([name]) => needsNewIndex(context, target, name));
  const stamp = digestOf([TEMPLATE_VERSION, features, fixed]);
  const _meta = { managed_by: PRODUCT, namespace: context.settings.namespace, stamp, features: features.join(',') };
  const retention = declaredRetention(context, target);
  return { settings, mappings: { _meta, properties }, ...(retention && { lifecycle: { data_retention: retention } }) };
}
