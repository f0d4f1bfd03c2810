import type { Context } from './context.ts';

/** Returns why CLUSTER_LAYOUT and CLUSTER_TEMPLATE_API cannot work on this cluster, or `undefined` if they can. */
export function layoutProblem({ seen, settings, layout, streams }: Context): string | undefined {
  if (layout === 'aliases' && seen.flavour === 'serverless') {
    return 'Serverless cannot roll an alias over. Unset CLUSTER_LAYOUT and CLUSTER_TEMPLATE_API';
  }
  if (layout === 'data-streams' && settings.clusterTemplateApi === 'legacy') {
    return 'legacy templates cannot make data streams. Unset CLUSTER_LAYOUT or CLUSTER_TEMPLATE_API';
  }
  if (layout === 'data-streams' && seen.flavour !== 'serverless' && !seen.features.includes('data_streams')) {
    return 'this cluster has no data streams. Set CLUSTER_LAYOUT to auto or aliases';
  }
  const other = streams.find((stream) => stream.layout !== layout && stream.name === stream.target.name);
  if (!other) return undefined;
  const kind = other.layout === 'aliases' ? 'an alias' : 'a data stream';
  return `${other.name} is ${kind} already. Set CLUSTER_LAYOUT to ${other.layout}, or choose a new DATA_STREAM_NAMESPACE`;
}
