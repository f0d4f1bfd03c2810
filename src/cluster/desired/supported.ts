// This file finds which of the LIFECYCLE options for a class of data, such as traces, a cluster supports.
import { type ClassDeclaration, hasMaximum, PHASES, POLICY_KEYS, without } from '../declaration/types.ts';
import type { Identity } from '../observe/observation.ts';
import { compareVersions } from '../versions.ts';
import { DEFAULT_ROLLOVER } from './policy-content.ts';

const MINIMUMS = ['age', 'docs', 'size', 'primary_shard_docs', 'primary_shard_size'].map((of) => `rollover.min_${of}`);
const SHARD_DOCUMENTS = 'rollover.max_primary_shard_docs';

/** A cluster that balances copies over its zones refuses a number of replicas that does not fill them evenly. */
function unbalancedReplicas({ replicas, warm, cold }: ClassDeclaration, zones: number): string[] {
  const counts = { replicas, 'warm.replicas': warm?.replicas, 'cold.replicas': cold?.replicas };
  return Object.entries(counts).flatMap(([path, count]) => (count !== undefined && (count + 1) % zones ? [path] : []));
}

function unsupportedPaths({ flavour, version }: Identity, hasDataStreams: boolean): string[] {
  if (flavour === 'serverless') {
    return ['shards', 'replicas', 'tier_preference', 'policy', ...POLICY_KEYS.filter((key) => key !== 'delete')];
  }
  if (flavour === 'opensearch') {
    // ISM's shrink leaves the shrunken copy outside the stream, where nothing deletes it. ISM has no counterpart of
    // ILM's `min_` rollover conditions, and OpenSearch's data streams cannot have aliases.
    const inPhases = [...PHASES.map((phase) => `${phase}.shrink`), 'cold.repository', 'frozen'];
    return [...inPhases, SHARD_DOCUMENTS, ...MINIMUMS, ...(hasDataStreams ? ['aliases'] : [])];
  }
  const isBefore = (release: string): boolean => compareVersions(version, release) < 0;
  return [...(isBefore('8.2') ? [SHARD_DOCUMENTS] : []), ...(isBefore('8.4') ? MINIMUMS : [])];
}

/**
 * Splits the LIFECYCLE options for a class of data into those that the cluster supports, and the paths of those left
 * out.
 */
export function supportedPart(
  declared: ClassDeclaration,
  cluster: Identity & { zones: number },
  hasDataStreams: boolean,
): { supported: ClassDeclaration; leftOut: string[] } {
  const kept: Record<string, unknown> = { ...declared };
  const leftOut: string[] = [];
  for (const path of [...unsupportedPaths(cluster, hasDataStreams), ...unbalancedReplicas(declared, cluster.zones)]) {
    const [key = '', member] = path.split('.');
    const value = kept[key];
    if (value === undefined || (member && !Object.hasOwn(value as object, member))) continue;
    leftOut.push(path);
    kept[key] = member && without(value as object, [member]);
  }
  const supported = kept as ClassDeclaration;
  if (supported.rollover && !hasMaximum(supported.rollover)) supported.rollover = DEFAULT_ROLLOVER;
  return { supported, leftOut };
}
