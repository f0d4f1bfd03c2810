import { fields, listOf, recordOf, text } from '../shapes.ts';
import { compareVersions } from '../versions.ts';
import type { Identity } from './observation.ts';
import { ObservationError, type Reader } from './reader.ts';

const ROOT = fields({ tagline: text, version: fields({ number: text, distribution: text, build_flavor: text }) });
const NODES = fields({ nodes: recordOf(fields({ version: text, roles: listOf(text), attributes: recordOf(text) })) });

export async function identify(read: Reader): Promise<Identity> {
  // A cluster that was built without the module that serves `/` still answers `_nodes`.
  const root = await read.get('/', ROOT, undefined, [400, 404, 405]);
  if (root?.version?.build_flavor === 'serverless') return { flavour: 'serverless', version: 'serverless', nodes: [] };

  const query = { filter_path: 'nodes.*.version,nodes.*.roles,nodes.*.attributes' };
  const nodes = Object.values((await read.get('/_nodes/_all/process', NODES, query))?.nodes ?? {});
  // OpenSearch can be set to report itself as Elasticsearch 7.10, and then only its tagline gives it away.
  const isOpenSearch = root?.version?.distribution === 'opensearch' || /opensearch/i.test(root?.tagline ?? '');
  const versions = nodes.flatMap(({ version }) => version ?? []).sort(compareVersions);
  // The oldest node's version counts, because in a rolling upgrade only its features are safe to use.
  const version = versions[0] ?? root?.version?.number;
  if (!version) {
    throw new ObservationError('ELASTICSEARCH_URL answers, but not as Elasticsearch or OpenSearch does', false);
  }
  return {
    flavour: isOpenSearch ? 'opensearch' : 'elasticsearch',
    version,
    nodes: nodes.map(({ roles = [], attributes }) => ({ roles, attributes })),
  };
}
