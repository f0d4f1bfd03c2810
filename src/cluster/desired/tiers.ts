// Tiers are node roles on Elasticsearch, and values of a node attribute on OpenSearch.
import type { FlatSettings } from '../content.ts';
import { type Allocation, TIERS, type Tier } from '../declaration/types.ts';
import { matchesAny } from '../globs.ts';
import type { ClusterNode, Identity } from '../observe/observation.ts';

const TIER_PREFERENCE = 'index.routing.allocation.include._tier_preference';

const WARMER: Record<Tier, Tier[]> = { content: ['hot'], hot: [], warm: ['hot'], cold: ['warm', 'hot'], frozen: [] };

export interface Topology {
  /** Data nodes in each tier that has any. */
  nodes: Partial<Record<Tier, number>>;
  dataNodes: number;
  /** The node attribute that names a tier. Set on OpenSearch only. */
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

/** Where data ends up that wants these tiers, or failing them a warmer one. */
export const tierTaken = ({ nodes }: Topology, wanted: Tier[]): Tier | undefined =>
  withWarmer(wanted).find((tier) => nodes[tier]);

/**
 * For a new index, which takes no writes until it has a node. Tiers without one stay in the list, so that it does not
 * change, and roll every stream over, each time a node restarts.
 */
export function preferenceFor(topology: Topology, wanted: Tier[]): Tier[] {
  const lastResort = (['content', 'warm', 'cold'] as const).find((tier) => topology.nodes[tier]);
  return tierTaken(topology, wanted) || !lastResort ? withWarmer(wanted) : [...withWarmer(wanted), lastResort];
}

export function placementSettings(topology: Topology, wanted: Tier[]): FlatSettings {
  const preference = preferenceFor(topology, wanted);
  if (!topology.attribute) return { [TIER_PREFERENCE]: preference.map((tier) => `data_${tier}`).join(',') };
  // An attribute has no fallback: requiring a value that no node has leaves the index without a home.
  const tier = tierTaken(topology, preference);
  return tier ? { [`index.routing.allocation.require.${topology.attribute}`]: tier } : {};
}

/** The tier that an index's settings put it on. */
export function tierOf({ attribute, nodes }: Topology, settings: FlatSettings): string | undefined {
  if (attribute) return settings[`index.routing.allocation.require.${attribute}`];
  const preference = settings[TIER_PREFERENCE]?.split(',').map((role) => role.trim().replace('data_', '') as Tier);
  return preference?.find((tier) => nodes[tier]);
}

/** Whether some data node meets the rules. Those on what only the cluster knows, such as `_name`, count as met. */
export function canAllocate({ nodes }: Identity, { require = {}, include = {}, exclude = {} }: Allocation): boolean {
  return nodes.filter(holdsData).some(({ attributes = {} }) => {
    const verdicts = (rules: Record<string, string>): boolean[] =>
      Object.entries(rules)
        .filter(([name]) => !name.startsWith('_'))
        .map(
          ([name, values]) =>
            Object.hasOwn(attributes, name) && matchesAny(values.split(/\s*,\s*/), attributes[name] ?? ''),
        );
    const included = verdicts(include);
    const isIncluded = !included.length || included.includes(true);
    return isIncluded && !verdicts(require).includes(false) && !verdicts(exclude).includes(true);
  });
}
