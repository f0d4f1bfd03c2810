// This module works out what the reconciler needs before it plans changes to the cluster: whether to use data streams
// or aliases, whose index template each kind of data stream has, and which streams are this deployment's.

import type { Layout, Provider } from '../../api/cluster.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Declaration } from '../declaration/types.ts';
import { type Topology, topologyOf } from '../desired/tiers.ts';
import { FAMILIES, type Family, familyOf, PRODUCT, streamName } from '../families.ts';
import { matchesAny } from '../globs.ts';
import type { Notes } from '../memory.ts';
import type { Index, IndexTemplate, Observation } from '../observe/observation.ts';
import { time } from '../shapes.ts';

/**
 * Our templates rank above Elastic's generic, OpenTelemetry and Prometheus ones, and below Fleet's and the built-in APM
 * ones. Each layout has its own priority, because a cluster refuses overlapping patterns at one priority.
 */
export const PRIORITIES = { reroute: 141, 'data-streams': 145, aliases: 146 };

export type NamedTemplate = IndexTemplate & { name: string; priority: number };

/**
 * A `Target` is one kind of data stream in this namespace, such as `traces-apm`. It records whether Elastic, Fleet or
 * apm-edge provides the index template.
 */
export interface Target {
  family: Family;
  /** `name` is one data stream name that stands for all the streams that share an index template. */
  name: string;
  provider: Provider;
  /** `template` is Elastic's or Fleet's index template. It is absent if the data streams use one of apm-edge's own. */
  template?: NamedTemplate;
}

export interface Stream {
  name: string;
  target: Target;
  layout: Layout;
  /** The stream's indices are listed oldest first. */
  indices: Index[];
  /** The write index is absent only if an alias has lost it. */
  writeIndex?: Index;
}

type PlanSettings = Pick<
  Settings,
  'namespace' | 'clusterLayout' | 'clusterTemplateApi' | 'allowShorterRetention' | 'isLocalRun'
>;

interface Inputs {
  seen: Observation;
  settings: PlanSettings;
  declaration: Declaration;
  /** Each fault is a message about a mistake in the LIFECYCLE setting. */
  faults: string[];
  /** The deployment's id is absent until the D1 migration that creates it has run. */
  deployment?: string;
  /** If `adopts` is true, this deployment takes over the namespace's templates and policies from their owner. */
  adopts?: boolean;
  notes: Notes;
  now: number;
}

export interface Context extends Inputs {
  layout: Layout;
  /** The index templates that apm-edge installs have this priority. */
  priority: number;
  topology: Topology;
  targets: Target[];
  streams: Stream[];
  /** Neighbours are the APM streams of other namespaces, which the reconciler never changes. */
  neighbours: Stream[];
}

/** Returns true if a template's or a policy's name is one that apm-edge installs, in any namespace. */
export const isOwn = (name: string): boolean => name.startsWith(`${PRODUCT}-`);
export const ownTemplateName = ({ stem }: Family, namespace: string): string => `${PRODUCT}-${stem}-${namespace}`;
/**
 * One index template serves the traces that agents route to other namespaces. It belongs to the apm-edge deployment
 * that installed it.
 */
export const REROUTE_TEMPLATE = `${PRODUCT}-traces-apm`;
export const createdAt = ({ settings }: Index): number | undefined => time(Number(settings['index.creation_date']));

/** Returns the composable templates that match a name or overlap a pattern, highest priority first. */
export function templatesFor({ templates }: Observation, name: string): NamedTemplate[] {
  return [...templates.composable]
    .filter(([, { index_patterns }]) => matchesAny(index_patterns, name))
    .map(([templateName, template]) => ({ ...template, name: templateName, priority: template.priority ?? 0 }))
    .sort((first, second) => second.priority - first.priority);
}

function providerOf({ name, _meta, data_stream }: NamedTemplate, { stem }: Family): Provider | undefined {
  if (!data_stream) return undefined;
  if (name === `${stem}@template`) return 'elastic';
  return name === stem && (_meta?.package as { name?: string } | undefined)?.name === 'apm' ? 'fleet' : undefined;
}

function targetFor(seen: Observation, family: Family, namespace: string, layout: Layout): Target {
  const name = streamName(family, namespace);
  const matching = layout === 'aliases' ? [] : templatesFor(seen, name);
  const template = matching.find(
    (each) => providerOf(each, family) || each.name === ownTemplateName(family, namespace),
  );
  const provider = template && providerOf(template, family);
  return provider ? { family, name, provider, template } : { family, name, provider: 'apm-edge' };
}

function layoutOf({ seen, settings }: Inputs): Layout {
  if (settings.clusterLayout !== 'auto') return settings.clusterLayout;
  // A namespace that uses aliases keeps them, even if the cluster has since gained data streams.
  const alias = `traces-apm-${settings.namespace}`;
  const isInUse = seen.indices.some(({ aliases, meta }) => aliases[alias] && meta.managed_by === PRODUCT);
  const hasStreams = seen.features.includes('data_streams') || seen.flavour === 'serverless';
  return isInUse || !hasStreams || settings.clusterTemplateApi === 'legacy' ? 'aliases' : 'data-streams';
}

function isOurStream({ seen, settings }: Inputs, { name, layout }: Stream): boolean {
  if (name.endsWith(`-${settings.namespace}`)) return true;
  // The index template for traces that agents route to other namespaces makes only data streams, so it never made
  // another namespace's alias.
  if (layout === 'aliases') return false;
  const rerouted = seen.templates.composable.get(REROUTE_TEMPLATE)?.template?.mappings?._meta?.namespace;
  return rerouted === settings.namespace && templatesFor(seen, name)[0]?.name === REROUTE_TEMPLATE;
}

function streamsOf(seen: Observation, targets: Target[]): Stream[] {
  const members = seen.indices.flatMap((index) =>
    (index.dataStream ? [index.dataStream] : Object.keys(index.aliases)).map((name) => ({ name, index })),
  );

  const streams = [...Map.groupBy(members, ({ name }) => name)].flatMap(([name, group]): Stream[] => {
    const family = familyOf(name);
    const target = targets.find((each) => each.family === family);
    if (!target) return [];
    const indices = group.map(({ index }) => index);
    const last = indices.at(-1);
    if (last?.dataStream) return [{ name, target, layout: 'data-streams', indices, writeIndex: last }];
    const writeIndex = indices.find(({ aliases }) => aliases[name]?.is_write_index);
    return [{ name, target, layout: 'aliases', indices, writeIndex }];
  });
  return streams.sort((first, second) => (first.name < second.name ? -1 : 1));
}

export function contextOf(inputs: Inputs): Context {
  const { seen, settings, declaration } = inputs;
  const layout = layoutOf(inputs);
  const targets = FAMILIES.map((family) => targetFor(seen, family, settings.namespace, layout));
  const topology = topologyOf(seen, declaration.tierAttribute);
  const { streams = [], neighbours = [] } = Object.groupBy(streamsOf(seen, targets), (stream) =>
    isOurStream(inputs, stream) ? 'streams' : 'neighbours',
  );
  return { ...inputs, layout, priority: PRIORITIES[layout], topology, targets, streams, neighbours };
}
