import type { estypes } from '@elastic/elasticsearch';
import { ACKNOWLEDGED, dotted, illegal, type Model, matches, nested, type Route } from './model.ts';

function info({ flavour, version }: Model): estypes.InfoResponse {
  const build = { build_date: '', build_hash: '', build_snapshot: false, build_type: 'docker', lucene_version: '' };
  const compatibility = { minimum_index_compatibility_version: '', minimum_wire_compatibility_version: '' };
  return {
    name: 'node',
    cluster_name: 'scripted',
    cluster_uuid: 'scripted',
    tagline: flavour === 'opensearch' ? 'The OpenSearch Project: https://opensearch.org/' : 'You Know, for Search',
    version: {
      ...build,
      ...compatibility,
      number: version,
      build_flavor: flavour === 'serverless' ? 'serverless' : 'default',
      ...(flavour === 'opensearch' && { distribution: 'opensearch' }),
    },
  };
}

export const COMMON_ROUTES: Route[] = [
  { on: 'GET /', privilege: 'monitor', reply: info },
  {
    on: 'GET /*',
    parameters: ['expand_wildcards'],
    privilege: 'view_index_metadata',
    reply: (model, { name, query }): estypes.IndicesGetResponse =>
      Object.fromEntries(
        model
          .resolve(name, query.get('expand_wildcards') === 'all')
          .map(([index, { stream, aliases, settings, mappings }]): [string, estypes.IndicesIndexState] => [
            index,
            { data_stream: stream, aliases, mappings, settings: nested(settings) },
          ]),
      ),
  },
  {
    on: 'GET /*/_mapping',
    parameters: ['ignore_unavailable'],
    privilege: 'view_index_metadata',
    reply: (model, { name }): estypes.IndicesGetMappingResponse =>
      Object.fromEntries(model.resolve(name, false).map(([index, { mappings }]) => [index, { mappings }])),
  },
  {
    on: 'PUT /*',
    parameters: ['wait_for_active_shards'],
    privilege: 'manage',
    reply: (model, { name, body }) => model.createIndex(name, body) && ACKNOWLEDGED,
  },
  {
    on: 'PUT /*/_settings',
    privilege: 'manage',
    reply: (model, { name, body }) => Object.assign(model.index(name).settings, dotted(body)) && ACKNOWLEDGED,
  },
  {
    on: 'POST /_aliases',
    privilege: 'manage',
    reply(model, { body }) {
      for (const { add } of body.actions)
        (model.streams.get(add.index) ?? model.index(add.index)).aliases[add.alias] = {
          is_write_index: add.is_write_index,
        };
      return ACKNOWLEDGED;
    },
  },
  {
    on: 'POST /*/_rollover',
    parameters: ['lazy', 'wait_for_active_shards'],
    privilege: 'manage',
    reply(model, { name, query }) {
      const stream = model.streams.get(name);
      const knowsLazy = model.flavour === 'serverless' || /^(9|8\.1[3-9])/.test(model.version);
      if (query.has('lazy') && !knowsLazy) throw illegal('request contains unrecognized parameter: [lazy]');
      if (model.flavour === 'serverless' && query.has('wait_for_active_shards'))
        throw illegal('parameter [wait_for_active_shards] is not allowed in serverless mode');
      if (stream && query.has('lazy')) stream.rolloverOnWrite = true;
      else model.rollOver(name);
      return ACKNOWLEDGED;
    },
  },
];

export const NODES_ROUTE: Route = {
  on: 'GET /_nodes/_all/process',
  privilege: 'monitor',
  reply: ({ nodes, version }) => ({ nodes: Object.fromEntries(nodes.map((node, id) => [id, { ...node, version }])) }),
};

function listStreams({ streams }: Model, pattern: string, all: boolean): estypes.IndicesGetDataStreamResponse {
  const found = [...streams].filter(([name, { hidden }]) => matches(pattern, name) && (all || !hidden));
  const data_streams = found.map(
    ([name, { indices, template, hidden, lifecycle, rolloverOnWrite }]): estypes.IndicesDataStream => ({
      name,
      template,
      hidden,
      lifecycle,
      rollover_on_write: rolloverOnWrite,
      generation: indices.length,
      indices: indices.map((index_name) => ({ index_name, index_uuid: index_name })),
      next_generation_managed_by: 'Unmanaged',
      prefer_ilm: true,
      settings: {},
      status: 'green',
      timestamp_field: { name: '@timestamp' },
    }),
  );
  return { data_streams };
}

export const ELASTIC_ROUTES: Route[] = [
  {
    on: 'GET /*/_alias',
    parameters: ['expand_wildcards'],
    privilege: 'view_index_metadata',
    reply: ({ streams }): estypes.IndicesGetAliasResponse =>
      Object.fromEntries([...streams].map(([name, { aliases }]) => [name, { aliases }])),
  },
  {
    on: 'GET /_data_stream/*',
    parameters: ['expand_wildcards'],
    privilege: 'view_index_metadata',
    reply: (model, { name, query }) => listStreams(model, name, query.get('expand_wildcards') === 'all'),
  },
  {
    on: 'POST /_security/user/_has_privileges',
    reply({ lacks, grantedIndices }, { body }): estypes.SecurityHasPrivilegesResponse {
      const answers = (asked: string[], isCovered = true) =>
        Object.fromEntries(asked.map((name) => [name, isCovered && !lacks.includes(name)]));
      const index = Object.fromEntries(
        body.index.flatMap(({ names, privileges }) =>
          names.map((name) => [name, answers(privileges, matches(grantedIndices, name))]),
        ),
      );
      return {
        username: 'apm',
        has_all_requested: !lacks.length,
        cluster: answers(body.cluster),
        index,
        application: {},
      };
    },
  },
];
