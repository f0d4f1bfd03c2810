// What our own template for one family holds.

import { digestOf, type FlatSettings } from '../content.ts';
import { dataStreamMapping } from '../desired/mappings.ts';
import { OWNER, type StreamType } from '../families.ts';
import type { TemplateContent } from '../observe/observation.ts';
import {
  AUTO_EXPAND,
  declaredRetention,
  declaredSettings,
  needsNewIndex,
  rolloverAliasSetting,
} from './declared-settings.ts';
import { ownTemplateName, type Situation, type Target } from './situation.ts';

/** Per index. Up to 270 are ours, which leaves over 1,700 for labels, marks and metric names. */
const MAX_MAPPED_FIELDS = 2000;

/** Raised whenever a release changes the mappings, so that an older release leaves the newer templates alone. */
export const TEMPLATE_VERSION = 1;

export const componentName = (type: StreamType): string => `${OWNER}-${type}@mappings`;

/** OpenSearch cannot hide a data stream, and ISM passes over a hidden index. */
export const isHidden = ({ seen }: Situation, { family }: Target): boolean =>
  family.hidden && seen.flavour !== 'opensearch';

export function installedOwn({ seen, settings }: Situation, { family }: Target) {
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

function settingsOf(situation: Situation, target: Target): FlatSettings {
  const { seen, layout } = situation;
  return {
    'index.mapping.total_fields.limit': String(MAX_MAPPED_FIELDS),
    ...(seen.features.includes('ignore_dynamic_beyond_limit') && {
      'index.mapping.total_fields.ignore_dynamic_beyond_limit': 'true',
    }),
    ...(target.family.type !== 'traces' && { 'index.codec': 'best_compression' }),
    // A single node stays green, and a second one gets the replica.
    ...(seen.flavour !== 'serverless' && { [AUTO_EXPAND]: '0-1' }),
    ...(layout === 'aliases' && isHidden(situation, target) && { 'index.hidden': 'true' }),
    ...rolloverAliasSetting(situation, target.name),
    ...declaredSettings(situation, target),
  };
}

/** All but the fields of `mappingsOf`, which a component holds unless the template is a legacy one. */
export function ownContent(situation: Situation, target: Target): TemplateContent {
  const { seen, layout } = situation;
  const features = seen.features.filter((feature) => feature !== 'data_stream_api');
  const settings = settingsOf(situation, target);
  const properties = dataStreamMapping(layout === 'data-streams' && features.includes('constant_keyword'));
  // An index with another stamp was made before a change that only a new index can take.
  const fixed = Object.entries(settings).filter(([name]) => needsNewIndex(name));
  const stamp = digestOf([TEMPLATE_VERSION, features, fixed]);
  const _meta = { managed_by: OWNER, namespace: situation.settings.namespace, stamp, features: features.join(',') };
  const retention = declaredRetention(situation, target);
  return { settings, mappings: { _meta, properties }, ...(retention && { lifecycle: { data_retention: retention } }) };
}
