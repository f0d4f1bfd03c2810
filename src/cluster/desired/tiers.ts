// Tiers are node roles on Elasticsearch, and values of a node attribute on OpenSearch.
import type { FlatSettings } from '../content.ts';
import { type Allocation, TIERS, type Tier } from '../declaration/types.ts';
import { matchesAny } from '../globs.ts';
import type { ClusterNode, Identity } from '../observe/observation.ts';

const TIER_PREFERENCE = 'index.routing.allocation.include._tier_preference';

const WARMER: Record<Tier, Tier[]> = { content: ['hot'], hot: [], warm: ['hot'], cold: ['warm', 'hot'], frozen: [] };

export interface Topology {
  /** `nodes` counts the data nodes in each tier, and omits the tiers that have none. */
  nodes: Partial<Record<Tier, number>>;
  dataNodes: number;
  /** On OpenSearch, this node attribute names a node's tier. It is absent on Elasticsearch. */
  attribute?: string;
}

const holdsData = ({ roles }: ClusterNode): boolean => roles.some((role) => role.startsWith('data'));

export function topologyOf({ flavour, nodes }: Identity, tierAttribute: string): Topology {
  const attribute = flavour === 'opensearch' ? tierAttribute : undefined;
  const data = nodes.filter(holdsData);
  const countIn = (tier: Tier): number =>
    data.filter(({ roles, attributes }) =>
      attribute ? attributes?.[attribute] === tier : roles.includes('data') || roles.includes(`data_${tier}`),
    ).length;
  const counts = TIERS.map((tier) => [tier, countIn(tier)] as const).filter(([, count]) => count);
  return { nodes: Object.fromEntries(counts), dataNodes: data.length, attribute };
}

const withWarmer = (wanted: Tier[]): Tier[] => [...new Set([...wanted, ...wanted.flatMap((tier) => WARMER[tier])])];

/** Returns the first of the wanted tiers that has a node, or else the nearest warmer tier that has one. */
export const tierTaken = ({ nodes }: Topology, wanted: Tier[]): Tier | undefined =>
  withWarmer(wanted).find((tier) => nodes[tier]);

/**
 * Returns the tier preference for a new index, which must include a tier that has a node. Tiers without a node stay in
 * the list, because otherwise each restart of a node would change the list and roll every stream over.
 */
export function preferenceFor(topology: Topology, wanted: Tier[]): Tier[] {
  const lastResort = (['content', 'warm', 'cold'] as const).find((tier) => topology.nodes[tier]);
  return tierTaken(topology, wanted) || !lastResort ? withWarmer(wanted) : [...withWarmer(wanted), lastResort];
}

export function placementSettings(topology: Topology, wanted: Tier[]): FlatSettings {
  const preference = preferenceFor(topology, wanted);
  if (!topology.attribute) return { [TIER_PREFERENCE]: preference.map((tier) => `data_${tier}`).join(',') };
  // A required node attribute has no fallback, so an index that requires a value which no node has is never allocated.
  const tier = tierTaken(topology, preference);
  return tier ? { [`index.routing.allocation.require.${topology.attribute}`]: tier } : {};
}

/** Returns the tier on which an index's settings place it. */
export function tierOf({ attribute, nodes }: Topology, settings: FlatSettings): string | undefined {
  if (attribute) return settings[`index.routing.allocation.require.${attribute}`];
  const preference = settings[TIER_PREFERENCE]?.split(',').map((role) => role.trim().replace('data_', '') as Tier);
  return preference?.find((tier) => nodes[tier]);
}

/**
 * Returns true if some data node meets the allocation rules. Rules on built-in attributes such as `_name` always pass.
 */
export function canAllocate({ nodes }: Identity, { require = {}, include = {}, exclude = {} }: Allocation): boolean {
  return nodes.filter(holdsData).some(({ attributes = {} }) => {
    const matches = (rules: Record<string, string>): boolean[] =>
      Object.entries(rules)
        .filter(([name]) => !name.startsWith('_'))
        .map(
          ([name, values]) =>
            Object.hasOwn(attributes, name) && matchesAny(values.split(/\s*,\s*/), attributes[name] ?? ''),
        );
    const included = matches(include);
    const isIncluded = !included.length || included.includes(true);
    return isIncluded && !matches(require).includes(false) && !matches(exclude).includes(true);
  });
}
